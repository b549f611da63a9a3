#pragma once

#include <pthread.h>

#include <mutex>

namespace pagefam::os {

// Needs no constructor or destructor to run, and spins briefly before it sleeps.
class Mutex {
 public:
  void lock() noexcept { pthread_mutex_lock(&mutex_); }
  void unlock() noexcept { pthread_mutex_unlock(&mutex_); }

  // Within a second.
  bool comes_free() noexcept {
    timespec deadline{};
    clock_gettime(CLOCK_REALTIME, &deadline);
    ++deadline.tv_sec;
    return pthread_mutex_timedlock(&mutex_, &deadline) == 0 && pthread_mutex_unlock(&mutex_) == 0;
  }

 private:
  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

using Lock = std::lock_guard<Mutex>;

}  // namespace pagefam::os
