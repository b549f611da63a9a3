// The lock that the heap uses. It is a pthread mutex, so that ThreadSanitizer understands it.
#pragma once

#include <pthread.h>

#include <atomic>
#include <cerrno>
#include <mutex>

#include "base/assert.hpp"
#include "os/locals.hpp"

namespace pagefam::os {

// It needs no constructor or destructor to run, and spins briefly before it sleeps.
class Mutex {
 public:
  void lock() noexcept {
    PF_ASSERT(!is_held());
    count(1);
    pthread_mutex_lock(&mutex_);
    if constexpr (kAsserts) holder_.store(&errno, std::memory_order_relaxed);
  }
  bool try_lock() noexcept {
    count(1);
    const bool taken = pthread_mutex_trylock(&mutex_) == 0;
    if (!taken) count(-1);
    if (kAsserts && taken) holder_.store(&errno, std::memory_order_relaxed);
    return taken;
  }
  void unlock() noexcept {
    PF_ASSERT(is_held());
    if constexpr (kAsserts) holder_.store(nullptr, std::memory_order_relaxed);
    pthread_mutex_unlock(&mutex_);
    count(-1);
  }

  // Tells whether the calling thread holds the lock. It is meant for assertions alone.
  bool is_held() const noexcept { return holder_.load(std::memory_order_relaxed) == &errno; }

  // Tells whether the calling thread is at any lock. Outside the heap that means that a signal
  // handler has interrupted the heap, and must not wait for it.
  static bool is_any_in_use_here() noexcept { return locals.locks_in_use != 0; }

 private:
  static void count(int change) noexcept {
    std::atomic_signal_fence(std::memory_order_seq_cst);
    locals.locks_in_use += change;
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
  // The address of errno names a thread, and unlike its id stays the same through fork.
  std::atomic<const int*> holder_{nullptr};
};

using Lock = std::lock_guard<Mutex>;

}  // namespace pagefam::os
