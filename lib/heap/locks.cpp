#include "heap/locks.hpp"

#include <initializer_list>

#include "os/checker.hpp"

namespace pagefam::heap::locks {
namespace {

[[gnu::tls_model("initial-exec")]] thread_local bool frozen = false;

}  // namespace

Freeze::Freeze() noexcept {
  for (os::Mutex& lock : families) lock.lock();
  for (os::Mutex* lock : {&pool, &meta}) lock->lock();
  frozen = true;
  os::checker::pause();
}

Freeze::~Freeze() {
  os::checker::resume();
  frozen = false;
  for (os::Mutex* lock : {&pool, &meta}) lock->unlock();
  for (os::Mutex& lock : families) lock.unlock();
}

bool Freeze::held_by_this_thread() noexcept { return frozen; }

void lock_all() noexcept {
  for (os::Mutex* lock : {&registry, &routes}) lock->lock();
  for (os::Mutex& lock : families) lock.lock();
  for (os::Mutex* lock : {&epochs, &origins, &pool, &meta}) lock->lock();
}

void unlock_all() noexcept {
  for (os::Mutex* lock : {&registry, &routes, &epochs, &origins, &pool, &meta}) lock->unlock();
  for (os::Mutex& lock : families) lock.unlock();
}

}  // namespace pagefam::heap::locks
