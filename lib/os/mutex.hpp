#pragma once

#include <pthread.h>

#include <mutex>

namespace pagefam::os {

// Needs no constructor or destructor to run, and spins briefly before it sleeps.
class Mutex {
 public:
  void lock() noexcept { pthread_mutex_lock(&mutex_); }
  void unlock() noexcept { pthread_mutex_unlock(&mutex_); }

 private:
  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

using Lock = std::lock_guard<Mutex>;

}  // namespace pagefam::os
