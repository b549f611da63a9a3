#include "heap/pages/locks.hpp"

#include <initializer_list>

#include "os/sanitizer.hpp"

namespace pagefam::heap::locks {
namespace {

[[gnu::tls_model("initial-exec")]] thread_local bool frozen = false;

template <class Visit>
void for_each_in_order(Visit visit) noexcept {
  for (os::Mutex* lock : {&registry, &routes}) visit(*lock);
  for (os::Mutex& lock : families) visit(lock);
  for (os::Mutex* lock : {&epochs, &origins, &pool, &side}) visit(*lock);
}

}  // namespace

Freeze::Freeze() noexcept {
  PF_ASSERT(!frozen);
  for (os::Mutex& lock : families) lock.lock();
  for (os::Mutex* lock : {&pool, &side}) lock->lock();
  frozen = true;
  os::sanitizer::pause();
}

Freeze::~Freeze() {
  os::sanitizer::resume();
  frozen = false;
  for (os::Mutex* lock : {&pool, &side}) lock->unlock();
  for (os::Mutex& lock : families) lock.unlock();
}

bool Freeze::held_by_this_thread() noexcept { return frozen; }

bool are_obtainable() noexcept {
  bool all = true;
  for_each_in_order([&](os::Mutex& lock) { all = all && lock.comes_free(); });
  return all;
}

void lock_all() noexcept {
  for_each_in_order([](os::Mutex& lock) { lock.lock(); });
}

void unlock_all() noexcept {
  for_each_in_order([](os::Mutex& lock) { lock.unlock(); });
}

}  // namespace pagefam::heap::locks
