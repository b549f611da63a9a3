#include "heap/epoch.hpp"

#include "heap/locks.hpp"
#include "heap/route.hpp"
#include "os/immortal.hpp"

namespace pagefam::heap::epochs {
namespace {

using FamilyList = List<Family, &Family::epoch_hook>;

// Guarded by locks::routes.
std::uint64_t latest = 0;
std::size_t open_scopes = 0;

constinit std::atomic<std::uint64_t> for_new_blocks{0};

// Written under locks::epochs and a family's lock, so the freeze is enough to read it.
FamilyList& by_epoch() noexcept { return os::immortal<FamilyList>(); }

Family* if_since(std::uint64_t epoch, const FamilyList::iterator& family) noexcept {
  return family != by_epoch().end() && family->epoch >= epoch ? &*family : nullptr;
}

}  // namespace

std::uint64_t open_scope() noexcept {
  std::uint64_t epoch = 0;
  {
    const os::Lock lock(locks::routes);
    ++open_scopes;
    for_new_blocks = epoch = ++latest;
  }
  routes::disarm_all();
  return epoch;
}

void close_scope() noexcept {
  const os::Lock lock(locks::routes);
  if (open_scopes != 0 && --open_scopes == 0) for_new_blocks = 0;
}

std::uint64_t current() noexcept { return for_new_blocks; }

std::uint64_t current_for(Family& family) noexcept {
  if (const std::uint64_t epoch = current(); epoch <= family.epoch) return epoch;
  const os::Lock lock(locks::epochs);
  const std::uint64_t epoch = current();  // Read again under the lock, to keep the list in order.
  if (epoch <= family.epoch) return epoch;
  if (family.epoch != 0) by_epoch().erase(FamilyList::s_iterator_to(family));
  by_epoch().push_front(family);
  return family.epoch = epoch;
}

Family* first_since(std::uint64_t epoch) noexcept { return if_since(epoch, by_epoch().begin()); }

Family* next_since(std::uint64_t epoch, Family& family) noexcept {
  return if_since(epoch, std::next(FamilyList::s_iterator_to(family)));
}

}  // namespace pagefam::heap::epochs
