// The entry points of the fixed-capacity heaps.
#include <pagefam/fixed.hpp>

#include <variant>

#include "api/allocation.hpp"
#include "api/entry_list.hpp"
#include "api/families.hpp"
#include "fixed/buddy.hpp"
#include "fixed/bump.hpp"
#include "fixed/free_list.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"
#include "process/start.hpp"
#include "report/log.hpp"

using namespace pagefam;

struct pf_fixed {
  std::variant<std::monostate, fixed::Bump, fixed::FreeList, fixed::Buddy> strategy;
  fixed::Heap* heap = nullptr;
};

namespace {

// Gives the capacity that is left once the buffer is aligned and cut to whole basic blocks.
std::size_t usable_bytes(const pf_fixed_config& config) noexcept {
  const std::size_t skipped = std::min(config.capacity, -address_of(config.buffer) % fixed::kAlign);
  return (config.capacity - skipped) / config.block_size * config.block_size;
}

const char* flaw_in_config(const pf_fixed_config* config) noexcept {
  if (config == nullptr) return "the configuration is NULL";
  if (config->name == nullptr || *config->name == '\0') return "it needs a name";
  if (static_cast<unsigned>(config->kind) > PF_FIXED_BUDDY || !api::is_valid(config->placement) ||
      !api::is_valid(config->coalescing)) {
    return "its kind, placement or coalescing is unknown";
  }
  if (config->block_size == 0 || config->block_size % fixed::kAlign != 0)
    return "the basic block size must be a multiple of 16";
  if (config->kind == PF_FIXED_BUDDY && config->block_size < fixed::Buddy::kHeaderBytes)
    return "a buddy heap's basic block size must be at least 32";
  if (config->capacity > fixed::kMaxCapacity) return "the capacity must be under 4 GiB";
  if (usable_bytes(*config) < heap::Block::kMinSpan)
    return "the capacity must hold a basic block, and at least 64 bytes";
  return nullptr;
}

fixed::Strategy& make_strategy(pf_fixed& handle, const pf_fixed_config& config,
                               std::span<std::byte> memory) noexcept {
  if (config.kind == PF_FIXED_BUMP)
    return handle.strategy.emplace<fixed::Bump>(memory, config.block_size);
  if (config.kind == PF_FIXED_BUDDY)
    return handle.strategy.emplace<fixed::Buddy>(memory, config.block_size);
  return handle.strategy.emplace<fixed::FreeList>(memory, config.block_size, config.placement,
                                                  config.coalescing);
}

}  // namespace

namespace pagefam::api::own {

pf_fixed* pf_fixed_create(const pf_fixed_config* config) noexcept {
  process::start();
  if (const char* flaw = flaw_in_config(config)) {
    std::array<char, 160> message;
    std::snprintf(message.data(), message.size(), "pagefam: cannot make a fixed heap: %s", flaw);
    report::log(PF_LOG_ERROR, message.data());
    errno = EINVAL;
    return nullptr;
  }
  const bool mapped = config->buffer == nullptr;
  const std::size_t bytes = usable_bytes(*config);
  std::byte* base = mapped ? heap::with_room([&] { return os::map(bytes); }, bytes)
                           : align_up(static_cast<std::byte*>(config->buffer), fixed::kAlign);
  auto* handle = base != nullptr ? heap::side::create<pf_fixed>() : nullptr;
  if (handle != nullptr) {
    handle->heap = fixed::Heap::create(config->name, config->block_size, {base, bytes}, mapped,
                                       make_strategy(*handle, *config, {base, bytes}));
    if (handle->heap != nullptr) return handle;
  }
  heap::side::release(handle, sizeof(pf_fixed));
  if (mapped && base != nullptr) os::unmap(base, bytes);
  errno = ENOMEM;
  return nullptr;
}

void pf_fixed_destroy(pf_fixed* handle) noexcept {
  if (handle == nullptr) return;
  fixed::Heap::destroy(*handle->heap);
  heap::side::release(handle, sizeof(pf_fixed));
}

[[gnu::noinline]] void* pf_fixed_alloc_at(pf_fixed* handle, size_t bytes, size_t align,
                                          const char* file, int line) noexcept {
  if (handle == nullptr || !is_power_of_two(align)) {
    errno = EINVAL;
    return nullptr;
  }
  return api::or_enomem(
      handle->heap->allocate(bytes, align, {__builtin_return_address(0), file, nullptr, line}));
}

void* pf_detail_fixed_allocate(pf_fixed* handle, size_t bytes, size_t align,
                               const void* caller) noexcept {
  return handle->heap->allocate(
      bytes, align, {.address = caller, .depth = api::container_depth(handle->heap->is_hot())});
}

[[gnu::noinline]] int pf_fixed_free(pf_fixed* handle, void* block) noexcept {
  if (block == nullptr) return 0;
  return handle != nullptr && handle->heap->free(block, {__builtin_return_address(0)}) ? 0 : -1;
}

[[gnu::noinline]] void pf_detail_fixed_deallocate(pf_fixed* handle, void* block) noexcept {
  const heap::Caller caller{__builtin_return_address(0)};
  fixed::Heap& owner = *handle->heap;
  if (block == nullptr || owner.free(block, caller)) return;
  heap::raise(
      {owner.contains(block) ? PF_FAULT_DOUBLE_FREE : PF_FAULT_FOREIGN_POINTER, block, owner.name},
      caller);
}

void pf_fixed_reset(pf_fixed* handle) noexcept {
  if (handle != nullptr) handle->heap->reset();
}

pf_fixed_space pf_fixed_measure(const pf_fixed* handle) noexcept {
  if (handle == nullptr) return {};
  const os::Lock lock(handle->heap->lock());
  const fixed::Strategy::Space space = handle->heap->space();
  return {handle->heap->usage(), space.free_bytes, space.largest_free};
}

}  // namespace pagefam::api::own
