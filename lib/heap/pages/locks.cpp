#include "heap/pages/locks.hpp"

#include "heap/pages/settings.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap::locks {
namespace {

template <class Visit>
void for_each_of_bins(Visit visit) noexcept {
  visit(sweep);
  for (os::Mutex& lock : std::span(shards).first(settings.shards)) visit(lock);
}

template <class Visit>
void for_each_of_freeze(Visit visit) noexcept {
  for (os::Mutex& lock : families) visit(lock);
  for_each_of_bins(visit);
  for (os::Mutex* lock : {&epochs, &pool, &side}) visit(*lock);
}

template <class Visit>
void for_each_in_order(Visit visit) noexcept {
  for (os::Mutex* lock : {&registry, &routes}) visit(*lock);
  for (os::Mutex& lock : families) visit(lock);
  for_each_of_bins(visit);
  for (os::Mutex* lock : {&epochs, &origins, &pool, &side}) visit(*lock);
}

void take(os::Mutex& lock) noexcept { lock.lock(); }
void let_go(os::Mutex& lock) noexcept { lock.unlock(); }

}  // namespace

AllShards::AllShards() noexcept {
  if (!os::locals.has_frozen_heap) for_each_of_bins(take);
}

AllShards::~AllShards() {
  if (!os::locals.has_frozen_heap) for_each_of_bins(let_go);
}

Freeze::Freeze() noexcept {
  PF_ASSERT(!os::locals.has_frozen_heap);
  for_each_of_freeze(take);
  os::locals.has_frozen_heap = true;
  os::sanitizer::pause();
}

Freeze::~Freeze() {
  os::sanitizer::resume();
  os::locals.has_frozen_heap = false;
  for_each_of_freeze(let_go);
}

bool Freeze::held_by_this_thread() noexcept { return os::locals.has_frozen_heap; }

bool are_all_free() noexcept {
  bool are_free = true;
  for_each_in_order([&](os::Mutex& lock) {
    are_free = are_free && lock.try_lock();
    if (are_free) lock.unlock();
  });
  return are_free;
}

void lock_all() noexcept { for_each_in_order(take); }

void unlock_all() noexcept { for_each_in_order(let_go); }

}  // namespace pagefam::heap::locks
