#include "heap/families/survey.hpp"

#include "heap/families/registry.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/reserve.hpp"

namespace pagefam::heap::survey {
namespace {

static_assert(kMostInAPage * Block::kMinSpan >= BlockHeap::kHugeBytes);

const Run* hold_run_at(const std::byte* address) noexcept {
  const os::Lock lock(locks::pool);
  const Page* page = page_map::find(address);
  if (page == nullptr || page->kind != Page::Kind::kRun || page->base != address) return nullptr;
  const auto* run = static_cast<const Run*>(page);
  return run->try_hold() ? run : nullptr;
}

// Gives the number of entries, and of the cells that they stand for.
std::pair<std::size_t, std::size_t> sum_cells(const Run& run, Live* entries) noexcept {
  // A run has few distinct tags. Where two meet in this table, each gets a further entry.
  std::array<std::pair<pf_tag, Live*>, 64> recent{};
  Live* next = entries;
  std::size_t cells = 0;
  const pf_tag* const tags = run.tags;
  for (std::size_t index = 0, end = run.layout.cells; index < end; ++index) {
    const pf_tag tag = PF_DETAIL_LOAD(tags[index]);
    if (tag <= 0) continue;
    auto& [known, entry] = recent[static_cast<std::uint64_t>(tag) * kHashFactor >> 58];
    if (PF_UNLIKELY(known != tag)) {
      known = tag;
      *(entry = next++) = {run.cell(index), run.layout.bytes_in(&tag), run.layout.origin_in(tag),
                           0};
    }
    ++entry->count;
    ++cells;
  }
  return {static_cast<std::size_t>(next - entries), cells};
}

void list_cells(const Run& run, Detail detail, PageView& view) noexcept {
  const RunLayout& layout = run.layout;
  const bool may_sum =
      detail == Detail::kSumsFullRuns && layout.holds != RunLayout::Holds::kLargeArrays;
  auto [entries, cells] =
      may_sum ? sum_cells(run, view.live.data()) : std::pair<std::size_t, std::size_t>();
  const bool is_summed = 4 * cells >= 3 * std::size_t{layout.cells};
  if (!is_summed) {
    Live* next = view.live.data();
    run.for_each_live([&](std::size_t index, OriginId origin, std::size_t bytes) {
      *next++ = {run.cell(index), bytes, origin};
    });
    entries = cells = static_cast<std::size_t>(next - view.live.data());
  }
  view = {uncounted_owner(run.owner->family),
          run.memory(),
          view.live.first(entries),
          layout.cells - cells,
          layout.cells * layout.tag_bytes_per_cell(),
          run.released_bytes,
          true,
          layout.has_tags_inside(),
          is_summed};
}

bool read_run(const std::byte* address, Detail detail, PageView& view,
              FunctionRef<PageView&> peek) {
  const os::Lock lock(locks::survey);
  const Run* run = hold_run_at(address);
  if (run != nullptr) list_cells(*run, detail, view), peek(view);
  Run::let_go();
  return run != nullptr;
}

// Gives the page of blocks that is entered first at this address, and its family.
std::pair<const Page*, Family*> blocks_at(const std::byte* address) noexcept {
  const os::Lock lock(locks::pool);
  const Page* page = page_map::find(address);
  if (page == nullptr || page->kind == Page::Kind::kRun ||
      (page->kind != Page::Kind::kHuge && page->base != address))
    return {};
  if (page->kind == Page::Kind::kGuarded && !static_cast<const GuardedPage*>(page)->is_lent)
    return {};
  return {page, &page->owner->family};
}

bool read_blocks(const std::byte* address, PageView& view, FunctionRef<PageView&> peek) {
  Family* const family = blocks_at(address).second;
  if (family == nullptr) return false;
  const Family::Lock lock(*family);
  const auto [page, now] = blocks_at(address);
  if (now != family || !page->is_in_use) return false;
  if (page->kind == Page::Kind::kGuarded) {
    const auto& guarded = static_cast<const GuardedPage&>(*page);
    view.live[0] = {guarded.data, guarded.data_bytes, guarded.origin};
    view = {uncounted_owner(*family), guarded.opened(), view.live.first(1)};
    return peek(view), true;
  }
  std::size_t count = 0;
  walk_chain(BlockHeap::chain_of(*page), [&](Block& block) {
    if (!block.is_live()) {
      ++view.free_blocks;
    } else if (count < view.live.size()) {
      view.live[count++] = {block.data(), block.bytes(), block.origin()};
    }
  });
  view = {uncounted_owner(*family), page->memory(), view.live.first(count), view.free_blocks,
          (count + view.free_blocks) * Block::kMetaBytes};
  peek(view);
  return true;
}

}  // namespace

void for_each_page(std::span<Live> room, Detail detail, FunctionRef<PageView&> peek,
                   FunctionRef<const PageView&> visit) {
  PF_ASSERT(room.size() >= kMostInAPage && !os::Mutex::is_any_in_use_here());
  page_map::for_each_start([&](const std::byte* address, bool is_run) {
    if (PageView view{{}, {}, room};
        is_run ? read_run(address, detail, view, peek) : read_blocks(address, view, peek))
      visit(view);
  });
}

void for_each_family(FunctionRef<const Owner&, std::size_t, const pf_usage&> visit) {
  registry::for_each([&](const Family& family) {
    pf_usage usage{};
    usage.peak_bytes = family.peak_bytes();
    usage.committed_bytes = family.owner.reserved_bytes;
    visit(uncounted_owner(family), family.size, usage);
  });
}

void for_each_reserved_range(FunctionRef<Range> visit) {
  const os::Lock lock(locks::pool);
  reserve::for_each_stale_range(visit);
}

}  // namespace pagefam::heap::survey
