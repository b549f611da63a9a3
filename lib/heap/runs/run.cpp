#include "heap/runs/run.hpp"

#include <cstring>

#include "heap/pages/reserve.hpp"
#include "heap/pages/side.hpp"
#include "heap/runs/bin.hpp"
#include "heap/runs/cell_epochs.hpp"
#include "heap/runs/run_table.hpp"
#include "os/memory.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap {
namespace {

// Tags never share a cache line with anything that another thread may be writing.
constexpr std::size_t kCacheLine = 64;
// From this stride on, a run has few tags, and they live in its record. If every such run kept them
// at its aligned start, they would all compete for the same sets of the processor's cache.
constexpr std::size_t kStrideWithTagsOutside = 256;

// A busy server reuses its sparse runs sooner than this. If that counted as growth, those runs
// would keep driving each other's pages out.
constexpr std::uint64_t kBusyMilliseconds = 50;

// try_hold() writes this and reads `is_whole`, and destroy() does the opposite. So one of the two
// sees the other.
constinit std::atomic<const Run*> held_run{nullptr};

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
      reciprocal(UINT64_MAX / stride + 1) {
  if (holds == Holds::kObjects) {
    least_bytes = most_bytes;
  } else {
    // A large cell may become half empty, since to copy it costs more than a small one.
    const std::size_t class_index = size_class::of(stride);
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
  std::size_t room = std::clamp(kLargeCellsInARun * stride / kUnit * kUnit, kUnit, os::kLargePage);
  // The end of the run that no cell uses would be resident too, in a large page.
  if (room == kUnit && room % stride > kUnit / 32) room += kUnit;
  first_offset = static_cast<std::uint32_t>(offset);
  cells = static_cast<std::uint32_t>(std::min((room - offset) / stride, most_tags));
  run_bytes = static_cast<std::uint32_t>(round_up(offset + cells * stride, kUnit));
  PF_ASSERT(holds != Holds::kLargeArrays || cells <= kSizeDistance);
  PF_ASSERT(!has_tags_inside() || tag_bytes() <= first_offset);
}

Run* Run::create(Bin& bin, page_pool::Use use) noexcept {
  const RunLayout& layout = bin.layout;
  auto* run = side::create_with_tail<Run>(record_bytes(layout) - sizeof(Run), bin, layout);
  if (run == nullptr) return nullptr;
  if (!page_pool::fill(*run, {bin.owner, Kind::kRun, layout.run_bytes, kUnit, use})) {
    side::release(run, record_bytes(layout));
    return nullptr;
  }
  bytes_in_runs += layout.run_bytes;
  run->start = run->base + layout.first_offset;
  run->tags = reinterpret_cast<pf_tag*>(
      layout.has_tags_inside() ? run->base
                               : reinterpret_cast<std::byte*>(run) + tags_offset(layout));
  if (!run->came_zeroed) std::memset(run->base, 0, layout.first_offset);
  std::fill_n(run->bitmap(), run->bitmap_words(), UINT64_MAX);
  run->bitmap()[run->bitmap_words() - 1] >>= -layout.cells % 64;
  run->free_cells = layout.cells;
  run->is_whole.store(true, std::memory_order_release);
  return run;
}

[[gnu::noinline]] void Run::destroy(pf_cell last_freed) noexcept {
  PF_ASSERT(free_cells == layout.cells);
  // A large cell may go straight from its free to here, and a second free still needs its origin.
  const OriginId origin = layout.last_origin_in(*last_freed.tag);
  Tombstone tombstone;
  if (layout.has_few_cells() && origin != kNoOrigin)
    tombstone = {last_freed.data, origin, kNoOrigin, owner->name};
  is_whole = false;
  if (held_run == this) const os::Lock wait_for_survey(locks::survey);
  bytes_in_runs -= layout.run_bytes;
  CellEpochs::drop(*this);
  run_table::erase(*this);
  page_pool::retire(*this, true, tombstone);
  side::release(this, record_bytes(layout));
}

bool Run::try_hold() const noexcept {
  PF_ASSERT(locks::survey.is_held() && locks::pool.is_held());
  held_run = this;
  return is_whole;
}

void Run::let_go() noexcept { held_run = nullptr; }

void Run::move_to_shard(std::size_t other) noexcept {
  PF_ASSERT(locks::shards[other].is_held());
  shard.store(static_cast<std::uint8_t>(other), std::memory_order_relaxed);
  run_table::enter(*this);
}

std::uint32_t Run::shard_and_slot() const noexcept {
  return std::uint32_t{shard.load(std::memory_order_relaxed)} << PF_SHARD_SHIFT | bin.slot;
}

std::size_t Run::take_cells(std::span<pf_cell> out) noexcept {
  const std::size_t count = std::min<std::size_t>(out.size(), free_cells);
  PF_ASSERT(count != 0);
  const std::size_t stride = layout.stride;
  pf_cell* next = out.data() + out.size();
  pf_cell* const last = next - count;
  std::size_t word = first_word;
  for (; next != last; ++word) {
    const pf_cell first = entry(word * 64);
    std::uint64_t bits = bitmap()[word];
    if (bits == UINT64_MAX && next - last >= 64) {
      // With no bits to look for, each entry is one addition and one store of both its halves.
      using Entry [[gnu::vector_size(sizeof(pf_cell))]] = std::uintptr_t;
      Entry both{address_of(first.data), address_of(first.tag)};
#pragma GCC unroll 8
      for (int bit = 0; bit < 64; ++bit, both += Entry{stride, sizeof(pf_tag)})
        std::memcpy(--next, &both, sizeof both);
      bits = 0;
    }
    for (; bits != 0 && next != last; bits &= bits - 1) {
      const auto bit = static_cast<std::size_t>(std::countr_zero(bits));
      *--next = {static_cast<std::byte*>(first.data) + bit * stride, first.tag + bit};
    }
    bitmap()[word] = bits;
  }
  first_word = static_cast<std::uint16_t>(word - 1);
  free_cells -= static_cast<std::uint32_t>(count);
  is_trimmed = false;
  // The pages that went back are about to be faulted in again, which makes the heap grow.
  const std::size_t missed = released_bytes != 0 ? released_bytes.exchange(0) : 0;
  if (missed != 0 && os::coarse_milliseconds() - released_at >= kBusyMilliseconds)
    reserve::missed_bytes += missed;
  return count;
}

// The bits of one word are gathered in a register, since writing each would wait for the one
// before.
std::size_t Run::put_cells(std::span<const pf_cell> cells) noexcept {
  const auto index_of = [](const pf_cell& cell, const pf_tag* first) {
    return (address_of(cell.tag) - address_of(first)) / sizeof(pf_tag);
  };
  auto next = cells.begin();
  for (std::size_t index; next != cells.end() && (index = index_of(*next, tags)) < layout.cells;) {
    const std::size_t word = index / 64;
    const std::size_t in_word = std::min<std::size_t>(layout.cells - word * 64, 64);
    const pf_tag* const first = tags + word * 64;
    std::uint64_t bits = 0;
    std::size_t bit = index % 64;
    do {
      bits |= std::uint64_t{1} << bit;
    } while (++next != cells.end() && (bit = index_of(*next, first)) < in_word);
    PF_ASSERT((bitmap()[word] & bits) == 0);
    bitmap()[word] |= bits;
  }
  const auto count = static_cast<std::uint32_t>(next - cells.begin());
  free_cells += count;
  first_word = 0;
  is_trimmed = false;
  return count;
}

std::size_t Run::release_free_pages() noexcept {
  if (std::exchange(is_trimmed, true)) return 0;
  const std::size_t before = released_bytes.exchange(0);
  released_at = os::coarse_milliseconds();
  for (std::size_t first = 0, end = 0; first < layout.cells; first = ++end) {
    while (end < layout.cells && is_free(end)) ++end;
    std::byte* const from = align_up(cell(first), os::page_size());
    std::byte* const to =
        end == layout.cells ? base + bytes : cell(end) - address_of(cell(end)) % os::page_size();
    if (from >= to) continue;
    if (os::decommit(from, static_cast<std::size_t>(to - from))) {
      released_bytes += static_cast<std::uint32_t>(to - from);
    } else {
      is_trimmed = false;  // The memory is locked, and may not be so next time.
    }
  }
  return released_bytes - std::min<std::size_t>(before, released_bytes);
}

}  // namespace pagefam::heap
