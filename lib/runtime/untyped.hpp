// Memory that comes through malloc or global new. It goes to families by size.
#pragma once

#include <array>
#include <atomic>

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
  void (*handle_forks)() noexcept;
};

// The calls of the copy of this library that is linked into the executable, unless this is it.
// A preloaded malloc hands its work over, so that the process has one heap and one report.
const Calls* host() noexcept;

// By size in units of kAlign, as far as cells go. Null until such a size has been asked for.
inline constinit std::array<std::atomic<heap::Family*>, heap::kMaxStride / kAlign + 1>
    cell_families{};

constexpr std::size_t units_of(std::size_t bytes) noexcept { return (bytes + kAlign - 1) / kAlign; }
// The route of the fast path, or null.
inline const heap::Route* fast_route(std::size_t bytes, const void* caller) noexcept {
  if (PF_UNLIKELY(bytes > heap::kMaxStride || OwnWork::active)) return nullptr;
  return heap::routes::find(cell_families[units_of(bytes)].load(std::memory_order_relaxed),
                            os::address_of(caller));
}

}  // namespace pagefam::runtime::untyped

extern "C" PF_API const pagefam::runtime::untyped::Calls pf_detail_untyped PF_ABI(untyped);
