// All of the library's thread-local variables. glibc has under 2 KiB of fast thread-local storage
// for all plugins together. As one variable, ours are shared by every copy of the library in a
// process, so that a hundred plugins take no more of it than one. os/thread_pointer.cpp defines
// it.
#pragma once

#include <pthread.h>

#include <atomic>
#include <new>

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

// Zeroed room for the variables of a higher layer, which that layer declares.
template <std::size_t kBytes>
struct alignas(void*) Room {
  std::byte bytes[kBytes];
};

template <class Variables, std::size_t kBytes>
Variables& room_as(Room<kBytes>& room) noexcept {
  static_assert(sizeof(Variables) <= kBytes &&
                std::is_trivially_default_constructible_v<Variables>);
  return *std::launder(reinterpret_cast<Variables*>(room.bytes));
}

// A change to this, or to what is in a room, needs a new PF_ABI_NUMBER.
struct Locals {
  Room<48> heap_room{};  // Inline code reads the start of this, and so it comes first.
  Room<8> report_room{};
  Room<8> process_room{};
  ThreadNote note{};
  KnownStack known_stack{};
  std::atomic<void*> excursion{nullptr};  // The thread's own signal handler reads this.
  std::uint64_t held_locks = 0;           // It has a bit for each rank.
  bool will_write_note = false;
  // os/error_stream.hpp sets these.
  bool has_own_descriptors = false;
  bool has_own_error_socket = false;
};

[[gnu::tls_model("initial-exec")]] PF_API extern __thread Locals locals PF_ABI(thread);

}  // namespace pagefam::os
