#include "fixed/heap.hpp"

#include "base/immortal.hpp"
#include "heap/families/family.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::fixed {
namespace {

constinit std::atomic<std::size_t> heaps_made{0};

}  // namespace

Heap::Heap(const char* name, std::size_t block_size, std::span<std::byte> memory, bool mapped,
           Strategy& strategy) noexcept
    : name(name),
      block_size(block_size),
      number(heaps_made++),
      memory_(memory),
      mapped_(mapped),
      strategy_(&strategy) {}

List<Heap, &Heap::hook_>& Heap::all() noexcept { return immortal<List<Heap, &Heap::hook_>>(); }

bool Heap::has_any_been_made() noexcept { return heaps_made != 0; }

Heap* Heap::create(const char* name, std::size_t block_size, std::span<std::byte> memory,
                   bool mapped, Strategy& strategy) noexcept {
  name = heap::intern_text(name);
  Heap* heap = name != nullptr
                   ? heap::side::create<Heap>(name, block_size, memory, mapped, strategy)
                   : nullptr;
  if (heap == nullptr) return nullptr;
  if (mapped) os::sanitizer::add_roots(memory.data(), memory.size());
  const heap::locks::Freeze freeze;
  all().push_back(*heap);
  return heap;
}

void Heap::destroy(Heap& heap) noexcept {
  const std::span<std::byte> mapping = heap.mapped_ ? heap.memory_ : std::span<std::byte>();
  {
    const heap::locks::Freeze freeze;
    const std::size_t live = heap.live_blocks_;
    auto* leaked = static_cast<Allocation*>(
        live != 0 ? heap::side::allocate(live * sizeof(Allocation)) : nullptr);
    std::size_t count = 0;
    heap.for_each_live([&](const Allocation& found) {
      if (leaked != nullptr && count < live) leaked[count++] = found;
    });
    // The reset erases the headers, or a new heap in the same buffer would accept the old pointers.
    heap.strategy_->reset();
    heap.strategy_ = nullptr;
    heap.leaked_ = {leaked, count};
    heap.memory_ = {};
    if (live == 0) {
      all().erase(all().iterator_to(heap));
      heap::side::release(&heap, sizeof heap);
    }
  }
  if (mapping.empty()) return;
  os::sanitizer::remove_roots(mapping.data(), mapping.size());
  os::unmap(mapping.data(), mapping.size());
}

os::Mutex& Heap::lock() const noexcept {
  return heap::locks::families[number % heap::locks::families.size()];
}

template <class Operation>
void Heap::locked(const heap::Caller& caller, Operation operation) noexcept {
  std::optional<heap::Fault> fault;
  {
    const os::Lock held(lock());
    operation();
    fault = strategy_->take_fault();
  }
  if (!fault) return;
  fault->family = name;
  heap::raise(*fault, caller);
}

void* Heap::allocate(std::size_t bytes, std::size_t align, const heap::Caller& caller) noexcept {
  if (bytes > memory_.size() || align > memory_.size() || !is_power_of_two(align)) return nullptr;
  const heap::OriginId origin =
      heap::intern_origin(caller, std::max<std::size_t>(heap::stack_depth, caller.depth));
  if (origin == heap::kNoOrigin) return nullptr;
  void* data = nullptr;
  locked(caller, [&] {
    const std::uint64_t epoch = heap::epochs::current;
    data = strategy_->allocate({nullptr, bytes, origin, epoch}, std::max(align, kAlign));
    if (data == nullptr) return;
    allocations_.store(allocations_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    ++live_blocks_;
    live_bytes_ += bytes;
    peak_bytes_ = std::max(peak_bytes_, live_bytes_);
    epoch_ = std::max(epoch_, epoch);
  });
  return data;
}

bool Heap::free(void* data, const heap::Caller& caller) noexcept {
  if (!contains(data) || address_of(data) % kAlign != 0) return false;
  std::optional<std::size_t> bytes;
  locked(caller, [&] {
    bytes = strategy_->free(static_cast<std::byte*>(data));
    if (!bytes) return;
    --live_blocks_;
    live_bytes_ -= *bytes;
  });
  return bytes.has_value();
}

void Heap::reset() noexcept {
  locked({}, [&] {
    strategy_->reset();
    live_blocks_ = live_bytes_ = 0;
  });
}

bool Heap::is_hot() const noexcept { return allocations_ >= heap::kHotAllocations; }

bool Heap::contains(const void* pointer) const noexcept {
  return pagefam::contains(memory_, pointer);
}

pf_usage Heap::usage() const noexcept {
  PF_ASSERT(lock().is_held());
  const Strategy::Space now = space();
  return {live_blocks_, now.free_blocks, live_bytes_, peak_bytes_, now.meta_bytes, memory_.size()};
}

void Heap::for_each_live(Visitor visit) const {
  PF_ASSERT(lock().is_held());
  if (live_blocks_ == 0) return;
  if (!destroyed()) return strategy_->for_each_live(visit);
  for (const Allocation& allocation : leaked_) visit(allocation);
}

}  // namespace pagefam::fixed
