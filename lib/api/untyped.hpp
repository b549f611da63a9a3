// The entry points behind malloc and global new. They set errno on failure.
#pragma once

#include "api/allocation.hpp"
#include "heap/untyped.hpp"

namespace pagefam::api::untyped {

using heap::untyped::kAlign;

// They are a table, so that one copy of the library can call another's. `caller` is the program's
// return address.
struct Calls {
  const heap::CallSites& sites;
  const heap::Slots& slots;
  void* (*allocate)(std::size_t bytes, std::size_t align, heap::Fill fill,
                    const void* caller) noexcept;
  // This is the slow entry, for a caller that has found its cache empty.
  decltype(allocate) allocate_after_miss;
  void* (*reallocate)(void* block, std::size_t bytes, const void* caller) noexcept;
  void (*free)(void* block, const void* caller) noexcept;
  std::size_t (*size_of)(const void* block, const void* caller) noexcept;
  int (*finish_early)(int status, const void* caller) noexcept;
  void (*handle_forks)() noexcept;
};

// Gives the calls of the copy of this library that is linked into the executable, unless this is
// it. A preloaded malloc hands its work over, so that the process has one heap and one report.
const Calls* host() noexcept;

// The first is the table that the dynamic loader chose, and the second is always this copy's.
extern "C" PF_API const Calls pf_detail_untyped PF_ABI(untyped);
extern "C" [[gnu::visibility("hidden")]] const Calls pf_own_untyped;

}  // namespace pagefam::api::untyped
