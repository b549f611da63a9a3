// The entry points behind malloc and global new. They set errno on failure.
#pragma once

#include "api/allocation.hpp"
#include "heap/families/untyped.hpp"

namespace pagefam::api::untyped {

using heap::untyped::kAlign;

// `caller` is the program's return address.
void* allocate(std::size_t bytes, std::size_t align, heap::Allocator allocator,
               const void* caller) noexcept;
void* reallocate(void* block, std::size_t bytes, heap::Allocator allocator,
                 const void* caller) noexcept;
// These two are for what the caller could not put in a cache.
void free(void* block, const void* caller) noexcept;
// This one stands in for glibc's, which could not take a typed block.
void free_untyped(void* block, const void* caller) noexcept;

// They are a table too, so that one copy of the library can call another's.
struct Calls {
  decltype(&untyped::allocate) allocate;
  decltype(&untyped::reallocate) reallocate;
  decltype(&untyped::free) free;
  decltype(&untyped::free) free_untyped;
};
inline constexpr Calls kCalls{allocate, reallocate, free, free_untyped};

// What the fast path reads. The tables of a copy that does not lead stay empty.
struct Tables {
  const heap::CallSites& sites;
  const heap::Slots& slots;
};
extern "C" PF_API const Tables pf_detail_tables PF_ABI(tables);

}  // namespace pagefam::api::untyped
