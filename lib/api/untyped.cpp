#include "api/untyped.hpp"

#include "api/threads.hpp"
#include "heap/reallocate.hpp"
#include "process/pairing.hpp"
#include "process/start.hpp"

namespace pagefam::api::untyped {
namespace {

heap::Fill fill_of(heap::Allocator allocator) noexcept {
  return allocator == heap::Allocator::kCalloc ? heap::Fill::kZero : heap::Fill::kAny;
}

heap::Route* route_of(std::size_t bytes, std::size_t align, const void* caller) noexcept {
  // Only a throw gets here from under the freeze, and it has an emergency pool to fall back on.
  if (heap::locks::Freeze::held_by_this_thread() || align > heap::kMaxAlign) return nullptr;
  process::start_heap();
  heap::Family* family = heap::untyped::family_for(bytes, align);
  return family != nullptr ? route_for(*family, address_of(caller)) : nullptr;
}

// The first thing that libstdc++ does is to put some 70 KB by for exceptions. That comes before any
// code that uses it has run, and is not the program's doing.
bool is_emergency_pool(std::size_t bytes, const void* caller) noexcept {
  static constinit std::atomic<bool> has_come{false};
  if (bytes < 32 * kKiB || process::has_started || has_come) return false;
  const char* module = os::module_of(caller).name;
  return module != nullptr && std::strstr(module, "/libstdc++.so") != nullptr &&
         !has_come.exchange(true);
}

[[gnu::noinline]] void* allocate_after_miss(std::size_t bytes, std::size_t align,
                                            heap::Allocator allocator,
                                            const void* caller) noexcept {
  std::optional<heap::UncancellableOwnWork> own_work;
  if (is_emergency_pool(bytes, caller)) own_work.emplace();
  heap::Route* route = route_of(bytes, align, caller);
  // Our own blocks are scanned for pointers, so they must start with no stale ones.
  const heap::Fill fill =
      heap::thread_state::is_own_work() ? heap::Fill::kZero : fill_of(allocator);
  return route != nullptr ? allocate_slowly(*route, {bytes, fill},
                                            {.address = caller,
                                             .allocator = allocator,
                                             .bytes = bytes,
                                             .registers = PF_CALLERS_REGISTERS()})
                          : or_enomem(nullptr);
}

// `kTake` records a stack, and takes a cached cell for it.
template <auto kTake>
[[gnu::noinline]] void* allocate_with_stack(std::size_t bytes, heap::Allocator allocator,
                                            const void* caller) noexcept {
  // Calls of malloc start their captures here, by a hash of their address.
  static constinit std::array<heap::Guesses, 2048> first_frames{};
  void* cell = nullptr;
  if (!heap::thread_state::is_own_work() && !heap::locks::Freeze::held_by_this_thread()) {
    auto& guesses = first_frames[(address_of(caller) * kHashFactor >> 32) % first_frames.size()];
    // In an exact run the room does not tell the family, so the table of all sizes would not do.
    const auto& family = heap::untyped::plain_families[heap::untyped::range_of(bytes)];
    cell = kTake({heap::untyped::slots_in(family), 0},
                 {&heap::malloc_slots, guesses, PF_CALLERS_REGISTERS(), caller},
                 {bytes, fill_of(allocator)});
  }
  return cell != nullptr ? cell : allocate_after_miss(bytes, kAlign, allocator, caller);
}

[[gnu::noinline]] void* reallocate_after_miss(void* block, std::size_t bytes,
                                              heap::Allocator allocator,
                                              const void* caller) noexcept {
  process::pairing::check(block, process::pairing::Taker::kUntyped, {caller});
  heap::Route* route = route_of(bytes, kAlign, caller);
  return or_enomem(route != nullptr ? heap::reallocate(*route, block, bytes,
                                                       {.address = caller,
                                                        .allocator = allocator,
                                                        .bytes = bytes,
                                                        .registers = PF_CALLERS_REGISTERS()})
                                    : nullptr);
}

}  // namespace

void* allocate(std::size_t bytes, std::size_t align, heap::Allocator allocator,
               const void* caller) noexcept {
  if (heap::stack_depth.load(std::memory_order_relaxed) != 0 && align <= kAlign)
    return allocate_with_stack<heap::take_cached_by_stack>(bytes, allocator, caller);
  const std::size_t room = std::max(std::max(bytes, align), round_up(bytes, align));
  const heap::Shortcut shortcut = heap::untyped::shortcut(align, caller);
  if (heap::sampler::is_sample(bytes) && shortcut.tag != 0 && align <= kAlign &&
      bytes <= heap::kMaxStride)
    return allocate_with_stack<heap::take_cached_sample>(bytes, allocator, caller);
  void* cell = heap::take_cached(shortcut, {bytes, fill_of(allocator), room});
  return cell != nullptr ? cell : allocate_after_miss(bytes, align, allocator, caller);
}

void* reallocate(void* block, std::size_t bytes, heap::Allocator allocator,
                 const void* caller) noexcept {
  void* cell = heap::resize_cached(heap::untyped::shortcut(kAlign, caller), block, bytes);
  return cell != nullptr ? cell : reallocate_after_miss(block, bytes, allocator, caller);
}

void free(void* block, const void* caller) noexcept {
  process::start_heap();
  threads::note_at_end();
  heap::free(block,
             {.address = caller,
              .registers = heap::stack_depth > 1 ? PF_CALLERS_REGISTERS() : os::Registers()});
}

void free_untyped(void* block, const void* caller) noexcept {
  process::pairing::check(block, process::pairing::Taker::kUntyped, {caller});
  free(block, caller);
}

extern "C" constinit const Tables pf_detail_tables{heap::malloc_sites, heap::malloc_slots};

}  // namespace pagefam::api::untyped
