#include "heap/pages/idle.hpp"

#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {

void IdleMemory::add(Extent& extent) noexcept {
  // An extent that is on its way out keeps its bounds, since another thread may be reading them.
  const bool merges =
      extent.state == Extent::State::kReserved || extent.state == Extent::State::kEmpty;
  for (const std::byte* beside : {extent.base - 1, extent.end()}) {
    Extent* other = merges ? containing(beside) : nullptr;
    if (other == nullptr || other->pool != extent.pool || other->state != extent.state) continue;
    remove(*other);
    if (other->bytes > extent.bytes) extent.owner = other->owner;
    extent.base = std::min(extent.base, other->base);
    extent.bytes += other->bytes;
    side::release(other, sizeof(Extent));
  }
  link(extent);
}

void IdleMemory::link(Extent& extent) noexcept {
  PF_ASSERT(locks::pool.is_held());
  PF_ASSERT(extent.bytes != 0 && !containing(extent.base) && !containing(extent.end() - 1));
  by_address_.insert(extent);
  by_size_.insert(extent);
  if (extent.state == Extent::State::kReserved) reserved_.push_back(extent);
  if (extent.state == Extent::State::kUnwanted) unwanted_.push_back(extent);
  count(extent, true);
}

void IdleMemory::remove(Extent& extent) noexcept {
  PF_ASSERT(locks::pool.is_held());
  by_address_.erase(by_address_.iterator_to(extent));
  by_size_.erase(by_size_.iterator_to(extent));
  if (extent.state == Extent::State::kReserved) reserved_.erase(reserved_.iterator_to(extent));
  if (extent.state == Extent::State::kUnwanted) unwanted_.erase(unwanted_.iterator_to(extent));
  count(extent, false);
}

void IdleMemory::change(Extent& extent, Extent::State state) noexcept {
  remove(extent);
  extent.state = state;
  add(extent);
}

void IdleMemory::count(const Extent& extent, bool adds) noexcept {
  if (extent.state != Extent::State::kReserved) return;
  const std::size_t change = adds ? extent.bytes : -extent.bytes;
  reserved_bytes_ += change;
  std::atomic<std::size_t>& owners = extent.owner->reserved_bytes;
  owners.store(owners.load(std::memory_order_relaxed) + change, std::memory_order_relaxed);
}

Extent* IdleMemory::find(const Pool& pool, Extent::State state, std::size_t bytes,
                         std::size_t align) noexcept {
  // Try the few smallest extents, which may already be aligned. Then take one that is large enough
  // for any padding.
  constexpr int kTries = 8;
  for (const std::size_t least : {bytes, bytes + align}) {
    auto next = by_size_.lower_bound({address_of(&pool), state, least, 0});
    for (int tries = 0; tries < kTries; ++tries, ++next) {
      if (next == by_size_.end() || next->pool != &pool || next->state != state) return nullptr;
      if (round_up(address_of(next->base), align) + bytes <= address_of(next->end())) return &*next;
    }
  }
  return nullptr;
}

Extent* IdleMemory::containing(const void* address) noexcept {
  auto after = by_address_.upper_bound(address_of(address));
  return after != by_address_.begin() && address < (--after)->end() ? &*after : nullptr;
}

// The extent keeps its place by address and by age.
void IdleMemory::resize(Extent& extent, std::byte* base, std::byte* end) noexcept {
  by_size_.erase(by_size_.iterator_to(extent));
  count(extent, false);
  extent.base = base;
  extent.bytes = static_cast<std::size_t>(end - base);
  count(extent, true);
  by_size_.insert(extent);
}

bool IdleMemory::cut(Extent& extent, std::byte* base, std::size_t bytes) noexcept {
  PF_ASSERT(extent.base <= base && base + bytes <= extent.end());
  const auto after = static_cast<std::size_t>(extent.end() - (base + bytes));
  if (base != extent.base) {
    Extent* tail = nullptr;
    if (after != 0) {
      tail = side::create<Extent>(
          Extent{base + bytes, after, extent.pool, extent.owner, extent.state});
      if (tail == nullptr) return false;
    }
    resize(extent, extent.base, base);
    if (tail != nullptr) link(*tail);
  } else if (after != 0) {
    resize(extent, base + bytes, extent.end());
  } else {
    remove(extent);
    side::release(&extent, sizeof extent);
  }
  return true;
}

}  // namespace pagefam::heap
