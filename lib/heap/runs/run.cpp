#include "heap/runs/run.hpp"

#include <cstring>

#include "heap/pages/page_map.hpp"
#include "heap/pages/side.hpp"
#include "heap/runs/bin.hpp"
#include "heap/runs/cell_epochs.hpp"
#include "heap/runs/run_table.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

// Tags never share a cache line with anything that another thread may be writing.
constexpr std::size_t kCacheLine = 64;
// From this stride on, a run has few tags, and they live in its record. If every such run kept them
// at its aligned start, they would all compete for the same sets of the processor's cache.
constexpr std::size_t kStrideWithTagsOutside = 256;
// More cells to a run would let one live cell keep too much from the kernel.
constexpr std::size_t kLargeCellsInARun = 8;

std::size_t tags_offset(const RunLayout& layout) noexcept {
  return round_up(sizeof(Run) + round_up(layout.cells, 64) / 8, kCacheLine);
}

// A record with tags takes an odd number of lines, so that the tags of many runs spread over all
// the sets of the processor's cache.
std::size_t record_bytes(const RunLayout& layout) noexcept {
  if (layout.has_tags_inside()) return tags_offset(layout);
  return round_up(tags_offset(layout) + layout.tag_bytes(), kCacheLine) | kCacheLine;
}

}  // namespace

RunLayout::RunLayout(Holds holds, std::size_t stride, std::size_t object_bytes) noexcept
    : holds(holds),
      stride(static_cast<std::uint32_t>(stride)),
      most_bytes(static_cast<std::uint32_t>(holds == Holds::kObjects ? object_bytes : stride)),
      tag_bias(holds == Holds::kSmallArrays ? this->stride : 0),
      reciprocal((std::uint64_t{1} << kPoint) / stride + 1) {
  if (holds == Holds::kObjects) {
    least_bytes = most_bytes;
  } else {
    // A large cell may be half empty, which is what gives a growing buffer its room.
    class_index = static_cast<std::uint32_t>(size_class::of(stride));
    const std::size_t below = stride > PF_SMALL_BYTES ? std::bit_ceil(stride) / 2
                              : class_index > 1       ? size_class::stride(class_index - 1)
                                                      : 0;
    least_bytes = static_cast<std::uint32_t>(below + 1);
  }
  std::size_t offset = 0;
  std::size_t most_tags = SIZE_MAX;
  if (stride < kStrideWithTagsOutside) {
    most_tags = kUnit / (stride + sizeof(pf_tag));
    offset = round_up(most_tags * sizeof(pf_tag), std::max(kCacheLine, stride & -stride));
  }
  const std::size_t room =
      std::clamp(kLargeCellsInARun * stride / kUnit * kUnit, kUnit, os::kLargePage);
  first_offset = static_cast<std::uint32_t>(offset);
  cells = static_cast<std::uint32_t>(std::min((room - offset) / stride, most_tags));
  run_bytes = static_cast<std::uint32_t>(round_up(offset + cells * stride, kUnit));
  PF_ASSERT(holds != Holds::kLargeArrays || cells <= kSizeDistance);
  PF_ASSERT(!has_tags_inside() || tag_bytes() <= first_offset);
}

RunLayout RunLayout::for_growing() noexcept {
  RunLayout layout(Holds::kLargeArrays, kMaxStride, 0);
  layout.class_index = size_class::kGrowing;
  layout.least_bytes = PF_SMALL_BYTES + 1;
  layout.run_bytes = kMaxStride;
  layout.cells = 1;
  return layout;
}

Run* Run::create(Bin& bin, std::size_t shard, bool dense) noexcept {
  const RunLayout& layout = bin.layout;
  auto* run = side::create_with_tail<Run>(record_bytes(layout) - sizeof(Run), bin, layout);
  if (run == nullptr) return nullptr;
  if (!page_pool::fill(*run, {bin.owner, Kind::kRun, layout.run_bytes, kUnit, dense})) {
    side::release(run, record_bytes(layout));
    return nullptr;
  }
  run->start = run->base + layout.first_offset;
  run->tags = reinterpret_cast<pf_tag*>(
      layout.has_tags_inside() ? run->base
                               : reinterpret_cast<std::byte*>(run) + tags_offset(layout));
  if (!run->came_zeroed) std::memset(run->base, 0, layout.first_offset);
  std::fill_n(run->bitmap(), run->bitmap_words(), UINT64_MAX);
  run->bitmap()[run->bitmap_words() - 1] >>= -layout.cells % 64;
  run->free_cells = layout.cells;
  run->shard.store(static_cast<std::uint16_t>(shard), std::memory_order_relaxed);
  run_table::publish(*run, bin.slot);
  return run;
}

void Run::destroy() noexcept {
  PF_ASSERT(free_cells == layout.cells);
  CellEpochs::drop(*this);
  run_table::withdraw(*this);
  page_pool::retire(*this, true);
  side::release(this, record_bytes(layout));
}

Run& Run::of(const void* cell) noexcept {
  Run* run = run_table::find(cell);
  return run != nullptr ? *run : static_cast<Run&>(*page_map::find(cell));
}

void Run::move_to_shard(std::size_t other) noexcept {
  PF_ASSERT(locks::shards[shard].is_held() && locks::shards[other].is_held());
  shard.store(static_cast<std::uint16_t>(other), std::memory_order_relaxed);
  run_table::update_shard(*this);
}

}  // namespace pagefam::heap
