// Memory that comes through malloc or global new. It goes to families by size.
#pragma once

#include <array>
#include <atomic>
#include <bit>

#include "runtime/allocation.hpp"
#include "runtime/process.hpp"

namespace pagefam::runtime::untyped {

// What malloc promises.
inline constexpr std::size_t kAlign = alignof(std::max_align_t);

// The slow paths, which set errno on failure. `caller` is the program's return address.
struct Calls {
  void* (*allocate)(std::size_t bytes, std::size_t align, heap::Fill fill,
                    const void* caller) noexcept;
  void* (*reallocate)(void* block, std::size_t bytes, const void* caller) noexcept;
  void (*free)(void* block, const void* caller) noexcept;
  std::size_t (*size_of)(const void* block, const void* caller) noexcept;
  int (*finish_early)(int status, const void* caller) noexcept;
};

// The calls of the copy of this library that is linked into the executable, unless this is it.
// A preloaded malloc hands its work over, so that the process has one heap and one report.
const Calls* host() noexcept;

// One for each power of two from 16 bytes to 1 MiB, and one for the rest.
inline constexpr std::size_t kFamilies = 18;
inline constinit std::array<std::atomic<heap::Family*>, kFamilies> families{};

inline std::size_t index_for(std::size_t bytes) noexcept {
  const auto width = static_cast<std::size_t>(
      std::bit_width((std::max<std::size_t>(bytes, 1) - 1) | (kAlign - 1)));
  return std::min<std::size_t>(width - std::bit_width(kAlign - 1), kFamilies - 1);
}

// The route of the fast path, or one that is never armed.
inline const pf_route& route_for(std::size_t bytes, const void* caller) noexcept {
  static constexpr pf_route kNone{0};
  const heap::Family* family = families[index_for(bytes)].load(std::memory_order_acquire);
  const heap::Route* route = family != nullptr && !OwnWork::active
                                 ? heap::routes::find(*family, os::address_of(caller))
                                 : nullptr;
  return route != nullptr ? *route : kNone;
}

}  // namespace pagefam::runtime::untyped

extern "C" PF_API const pagefam::runtime::untyped::Calls pf_detail_untyped PF_ABI(untyped);
