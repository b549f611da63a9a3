// Tells whether the thread that claimed something still exists. A LifeSign is a robust mutex, which
// the kernel marks when its holder ends, however late in that thread's life it was taken.
#pragma once

#include <pthread.h>

#include <cerrno>

namespace pagefam::os {

class LifeSign {
 public:
  enum class Claim { kRefused, kVacant, kAbandoned };

  LifeSign() noexcept { reset(); }

  Claim try_claim() noexcept {
    const int result = pthread_mutex_trylock(&mutex_);
    if (result != EOWNERDEAD) return result == 0 ? Claim::kVacant : Claim::kRefused;
    pthread_mutex_consistent(&mutex_);
    return Claim::kAbandoned;
  }

  void vacate() noexcept { pthread_mutex_unlock(&mutex_); }

  void reset() noexcept {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    // Some emulators lack robust lists. Claims still work there, but are never found abandoned.
    if (pthread_mutex_init(&mutex_, &attributes) != 0) pthread_mutex_init(&mutex_, nullptr);
    pthread_mutexattr_destroy(&attributes);
  }

 private:
  pthread_mutex_t mutex_;
};

}  // namespace pagefam::os
