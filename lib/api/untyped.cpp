#include "api/untyped.hpp"

#include <cstring>

#include "heap/lookup.hpp"
#include "process/exit.hpp"
#include "process/fork.hpp"
#include "process/start.hpp"

namespace pagefam::api::untyped {
namespace {

heap::Route* route_of(std::size_t bytes, std::size_t align, const void* caller) noexcept {
  // Only a throw gets here from under the freeze, and it has an emergency pool to fall back on.
  if (heap::locks::Freeze::held_by_this_thread() || align > heap::kMaxAlign) return nullptr;
  process::start_heap();
  heap::Family* family = heap::untyped::family_for(bytes, align);
  return family != nullptr ? route_for(*family, address_of(caller)) : nullptr;
}

void* allocate(std::size_t bytes, std::size_t align, heap::Fill fill, const void* caller) noexcept {
  heap::Route* route = align <= kAlign ? heap::untyped::fast_route(bytes, caller) : nullptr;
  void* cell = route != nullptr ? heap::try_allocate(*route, bytes) : nullptr;
  if (cell == nullptr) return allocate_after_miss(route, bytes, align, fill, caller);
  return fill == heap::Fill::kZero ? std::memset(cell, 0, bytes) : cell;
}

void* reallocate(void* block, std::size_t bytes, const void* caller) noexcept {
  heap::Route* route = route_of(bytes, kAlign, caller);
  return or_enomem(route != nullptr ? heap::reallocate(*route, block, bytes, {caller}) : nullptr);
}

void free(void* block, const void* caller) noexcept {
  process::start_heap();
  if (pf_detail_push(address_of(block)) == 0) heap::free(block, {caller});
}

std::size_t size_of(const void* block, const void* caller) noexcept {
  process::start_heap();
  return heap::size_of(block, {caller}).value_or(0);
}

constexpr Calls kCalls{
    allocate, reallocate, free, size_of, process::finish_early, process::handle_forks};

}  // namespace

void* allocate_after_miss(heap::Route* route, std::size_t bytes, std::size_t align, heap::Fill fill,
                          const void* caller) noexcept {
  if (route == nullptr) route = route_of(bytes, align, caller);
  // Our own blocks are scanned for pointers, so they must start with no stale ones.
  if (heap::UncancellableOwnWork::active) fill = heap::Fill::kZero;
  return or_enomem(route != nullptr ? heap::allocate(*route, bytes, {caller}, fill) : nullptr);
}

extern "C" const Calls pf_detail_untyped = kCalls;
extern "C" [[gnu::used]] const Calls pf_own_untyped = kCalls;

}  // namespace pagefam::api::untyped
