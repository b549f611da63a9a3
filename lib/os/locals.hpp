// All of the library's thread-local variables. glibc has under 2 KiB of fast thread-local storage
// for all plugins together. As one variable, ours are shared by every copy of the library in a
// process, so that a hundred plugins take no more of it than one. heap/thread_pointer.cpp defines
// it.
#pragma once

#include <pthread.h>

#include <atomic>

#include <pagefam/detail/config.h>

#include "base/bytes.hpp"

namespace pagefam::os {

// os/thread_note.hpp says what this is for. Its thread writes it. A thread that has none has its
// whole stack scanned.
struct ThreadNote {
  std::uintptr_t seal = 0;  // Once the note is written, this is its address, inverted.
  Range stack;
  const void* argument = nullptr;  // It counts as a pointer for as long as the thread runs.
  pthread_t awaited = 0;           // This thread is joining that one, and may lack its result yet.
  pid_t id = 0;
  bool is_supplied = false;  // The stack is the program's own memory.
  // Nobody can ask for the thread's result any more. The thread that joins or detaches it sets
  // this, with atomic stores.
  bool is_released = false;
};

// The part of a thread's own stack that is known to be there.
struct KnownStack {
  std::uintptr_t lowest = 0;
  std::uintptr_t top = 0;
  std::uintptr_t gap = 0;  // An unreadable page was found here, below the stack.
};

// A change to this needs a new PF_ABI_NUMBER.
struct Locals {
  void* caches;           // Inline code knows this as pf_detail_thread, and so it comes first.
  void* state = nullptr;  // This is the heap's record of the thread.
  ThreadNote note{};
  KnownStack known_stack{};
  std::atomic<void*> excursion{nullptr};  // The thread's own signal handler reads this.
  void* escape = nullptr;                 // A search of a free queue jumps here on meeting damage.
  std::uintptr_t inverted_last_cleared = 0;
  std::size_t bytes_given_back = 0;
  std::uint32_t dice = 0;
  int locks_in_use = 0;
  int ignoring = 0;  // Allocations are ignored while this is not 0.
  bool has_ended = false;
  bool does_own_work = false;
  bool has_frozen_heap = false;
  bool will_write_note = false;
  bool is_in_log_callback = false;
  bool is_reporting_fault = false;
  bool may_exit = false;
  bool fork_holds_heap = false;
  bool fork_holds_stdio_list = false;
};

[[gnu::tls_model("initial-exec")]] PF_API extern __thread Locals locals PF_ABI(thread);

}  // namespace pagefam::os
