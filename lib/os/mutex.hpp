// The lock that the heap uses. It is a pthread mutex, so that ThreadSanitizer understands it.
#pragma once

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <mutex>

#include "base/assert.hpp"
#include "os/locals.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" [[gnu::weak]] char __libc_single_threaded;

namespace pagefam::os {

// Tells whether glibc has never started a thread. Before 2.32 it does not say, and this is false.
inline bool was_always_one_thread() noexcept {
  return &__libc_single_threaded != nullptr && __libc_single_threaded != 0;
}

// It needs no constructor or destructor to run, and spins briefly before it sleeps. Each lock has a
// rank of its own, under 64, and a thread may wait only for one of a higher rank than all it holds.
class alignas(64) Mutex {
 public:
  explicit constexpr Mutex(unsigned rank) noexcept : bit_(std::uint64_t{1} << rank) {}

  void lock() noexcept {
    PF_ASSERT(locals.held_locks < bit_);
    const std::uint64_t before = locals.held_locks;
    const bool is_held_already = (before & bit_) != 0;
    note_held(before | bit_);
    if (was_always_one_thread() && !is_held_already) return;
    wait(before);
  }
  bool try_lock() noexcept {
    const std::uint64_t before = locals.held_locks;
    note_held(before | bit_);
    const bool taken = (before & bit_) == 0 && pthread_mutex_trylock(&mutex_) == 0;
    if (taken) is_taken_ = true;
    if (!taken) note_held(before);
    return taken;
  }
  void unlock() noexcept {
    PF_ASSERT(is_held());
    if (is_taken_) {
      is_taken_ = false;
      pthread_mutex_unlock(&mutex_);
    }
    note_held(locals.held_locks & ~bit_);
  }

  // Tells whether the calling thread holds the lock.
  bool is_held() const noexcept { return (locals.held_locks & bit_) != 0; }

  // Tells whether the calling thread is at any lock. Outside the heap that means that a signal
  // handler has interrupted the heap, and must not wait for it.
  static bool is_any_in_use_here() noexcept { return locals.held_locks != 0; }

 private:
  void wait(std::uint64_t held) noexcept {
    // A signal handler has come back into the heap. To hang is better than to damage it.
    while ((held & bit_) != 0) pause();
    pthread_mutex_lock(&mutex_);
    is_taken_ = true;
  }

  static void note_held(std::uint64_t bits) noexcept {
    std::atomic_signal_fence(std::memory_order_seq_cst);
    locals.held_locks = bits;
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
  const std::uint64_t bit_;
  bool is_taken_ = false;  // The holder has the mutex itself. With one thread, its bit is enough.
};

using Lock = std::lock_guard<Mutex>;

}  // namespace pagefam::os
