// The families that serve malloc and global new. There is one for each range of sizes, one for each
// large alignment, and one for the library's own use.
#pragma once

#include "heap/families/call_sites.hpp"
#include "heap/families/route.hpp"
#include "heap/families/view.hpp"
#include "heap/threads/thread_state.hpp"
#include "os/keepers.hpp"

namespace pagefam::heap {

// While one exists, what this thread gets from malloc is the library's own, and never a leak.
// The thread cannot be cancelled meanwhile, since that would unwind through noexcept frames.
class UncancellableOwnWork {
 public:
  explicit UncancellableOwnWork(bool own = true) noexcept
      : before_(thread_state::set_own_work(own)) {}
  UncancellableOwnWork(const UncancellableOwnWork&) = delete;
  UncancellableOwnWork& operator=(const UncancellableOwnWork&) = delete;
  ~UncancellableOwnWork() { thread_state::set_own_work(before_); }

 private:
  os::Uncancellable uncancellable_;
  bool before_;
};

namespace untyped {

// This is the alignment that malloc promises.
inline constexpr std::size_t kAlign = alignof(std::max_align_t);

// Gives null when memory has run out.
Family* family_for(std::size_t bytes, std::size_t align) noexcept;

// In both tables an entry is null until it is asked for. The first has a family for each power of
// two from 16 bytes to 1 MiB, and one for the rest. The second has one for each alignment.
inline constinit std::array<std::atomic<Family*>, 18> plain_families{};
inline constinit std::array<std::atomic<Family*>, 64> aligned_families{};

// Gives the index of a size's plain family.
inline std::size_t range_of(std::size_t bytes) noexcept {
  const auto doublings = std::bit_width((std::max<std::size_t>(bytes, 1) - 1) / kAlign);
  return std::min(static_cast<std::size_t>(doublings), plain_families.size() - 1);
}

[[gnu::always_inline]] inline const Slots& slots_in(const std::atomic<Family*>& entry) noexcept {
  const Family* family = entry.load(std::memory_order_acquire);
  return family != nullptr ? family->slots() : no_slots;
}

// `align` is a power of two in both of these.
[[gnu::always_inline]] inline const Slots& slots_for(std::size_t align) noexcept {
  if (align <= kAlign) return malloc_slots;
  return slots_in(aligned_families[static_cast<std::size_t>(std::countr_zero(align))]);
}

// Gives the way into the fast path for a call from this address.
inline Shortcut shortcut(std::size_t align, const void* caller) noexcept {
  return {slots_for(align), malloc_sites.find(address_of(caller))};
}

}  // namespace untyped
}  // namespace pagefam::heap
