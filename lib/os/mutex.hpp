// The lock that the heap uses. It is a pthread mutex, so that ThreadSanitizer understands it.
#pragma once

#include <pthread.h>

#include <atomic>
#include <mutex>

#include "base/assert.hpp"
#include "os/locals.hpp"

namespace pagefam::os {

// It needs no constructor or destructor to run, and spins briefly before it sleeps. Each lock has a
// rank of its own, under 64, and a thread may wait only for one of a higher rank than all it holds.
class alignas(64) Mutex {
 public:
  explicit constexpr Mutex(unsigned rank) noexcept : bit_(std::uint64_t{1} << rank) {}

  void lock() noexcept {
    PF_ASSERT(locals.held_locks < bit_);
    note_held(locals.held_locks | bit_);
    pthread_mutex_lock(&mutex_);
  }
  bool try_lock() noexcept {
    const std::uint64_t before = locals.held_locks;
    note_held(before | bit_);
    const bool taken = pthread_mutex_trylock(&mutex_) == 0;
    if (!taken) note_held(before);
    return taken;
  }
  void unlock() noexcept {
    PF_ASSERT(is_held());
    pthread_mutex_unlock(&mutex_);
    note_held(locals.held_locks & ~bit_);
  }

  // Tells whether the calling thread holds the lock.
  bool is_held() const noexcept { return (locals.held_locks & bit_) != 0; }

  // Tells whether the calling thread is at any lock. Outside the heap that means that a signal
  // handler has interrupted the heap, and must not wait for it.
  static bool is_any_in_use_here() noexcept { return locals.held_locks != 0; }

 private:
  static void note_held(std::uint64_t bits) noexcept {
    std::atomic_signal_fence(std::memory_order_seq_cst);
    locals.held_locks = bits;
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
  const std::uint64_t bit_;
};

using Lock = std::lock_guard<Mutex>;

}  // namespace pagefam::os
