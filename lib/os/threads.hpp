// Stopping the other threads, and finding where each keeps pointers, without ptrace.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>
#include "base/bytes.hpp"

namespace pagefam::os {

struct ThreadRoots {
  const std::byte* stack_top = nullptr;  // What lies below is not in use. Null if unknown.
  const void* record = nullptr;          // pthread_self()
  std::array<std::uintptr_t, 11>
      registers{};                          // Of the calling thread: those that a call preserves.
  const mcontext_t* interrupted = nullptr;  // Of any other, for as long as it is stopped.
};

// The calling thread as it was when it called the function that returns to `return_address`.
// Our own frames are left out: their unused slots hold pointers from earlier calls.
ThreadRoots roots_at_call(const void* return_address) noexcept;

// The same, for the call of exit().
ThreadRoots roots_at_exit() noexcept;

// Holds every other thread in a signal handler. Only one may exist at a time, and its owner must
// not wait for any lock that another thread can hold.
class StoppedThreads {
 public:
  explicit StoppedThreads(const ThreadRoots& own) noexcept;
  StoppedThreads(const StoppedThreads&) = delete;
  StoppedThreads& operator=(const StoppedThreads&) = delete;
  ~StoppedThreads();

  // Lets them go before the destructor does.
  static void resume() noexcept;

  std::span<const ThreadRoots> roots() const noexcept { return {roots_, count_}; }
  bool all_stopped() const noexcept { return all_stopped_; }
  Range own_state() const noexcept;

 private:
  bool stop_new_threads() noexcept;
  void stop(int thread) noexcept;

  std::byte* memory_;
  ThreadRoots* roots_;
  int* seen_ = nullptr;
  std::size_t count_ = 1;
  std::size_t seen_count_ = 0;
  bool all_stopped_ = true;
};

// Tells whether the process has no other thread. It gives false if that cannot be learnt.
bool is_only_thread() noexcept;

// Tells whether the main thread and every other but the caller have ended.
bool is_last_thread() noexcept;

}  // namespace pagefam::os
