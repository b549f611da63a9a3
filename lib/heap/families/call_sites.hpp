// Leads from the return address of a call of malloc to its tag, in one load. Such a call has no
// static word to keep a route in.
#pragma once

#include <array>
#include <atomic>

#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/runs/run.hpp"

namespace pagefam::heap {

// The low bits of an address choose its entry. That holds the address, shifted left so that those
// bits overlap the tag, and combined with the tag by exclusive or. Undoing this leaves a valid tag
// only for the right address. The newer of two sites with one entry pushes the other to a second
// way.
class CallSites {
 public:
  // With the sampler on, sites start in this way. Only its path counts bytes, so that the path
  // through way 0 stays as short as it can be.
  static constexpr std::size_t kCountedWay = 1;

  [[gnu::always_inline]] bool find_in(std::size_t way, std::uintptr_t site,
                                      pf_tag& tag) const noexcept {
    const std::uint64_t rest =
        ways_[way][site % kEntries].load(std::memory_order_relaxed) ^ site << kShift;
    tag = static_cast<pf_tag>(rest);
    return rest <= INT32_MAX;
  }

  // Gives 0 for a site that has to take the slow path.
  pf_tag find(std::uintptr_t site) const noexcept {
    pf_tag tag = 0;
    if (find_in(0, site, tag) || find_in(1, site, tag)) return tag;
    return settings.samples && find_in(2, site, tag) ? tag : 0;
  }

  void add(std::uintptr_t site, pf_tag tag) noexcept {
    PF_ASSERT(locks::routes.is_held());
    const std::size_t way = settings.samples ? kCountedWay : 0;
    const std::uint64_t older =
        ways_[way][site % kEntries].exchange(site << kShift ^ static_cast<std::uint64_t>(tag));
    if (older != 0) ways_[way + 1][site % kEntries] = older;
  }

  // Also drops any other site that has the same entry.
  void drop(std::uintptr_t site) noexcept {
    PF_ASSERT(locks::routes.is_held());
    for (auto& way : ways_) {
      if (way[site % kEntries] != 0) way[site % kEntries].store(0, std::memory_order_relaxed);
    }
  }

 private:
  static constexpr unsigned kShift = 16;  // Addresses have 48 bits.
  static constexpr std::size_t kEntries = std::size_t{1} << (31 - kShift);

  std::array<std::array<std::atomic<std::uint64_t>, kEntries>, 3> ways_{};
};

inline constinit CallSites malloc_sites;

}  // namespace pagefam::heap
