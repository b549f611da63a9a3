#include "heap/families/view.hpp"

#include "heap/families/registry.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/side.hpp"
#include "heap/runs/cell_epochs.hpp"

namespace pagefam::heap {

namespace {

Owner owner_of(const Family& family) noexcept {
  Owner owner = uncounted_owner(family);
  owner.count = family.blocks.live_blocks() + family.guarded.live_blocks();
  family.for_each_bin([&](const Bin& bin) { owner.count += bin.totals().lent_cells; });
  return owner;
}

}  // namespace

Owner uncounted_owner(const Family& family) noexcept {
  return {family.name, family.number * 2, 0, family.is_untyped(), family.ignored, family.internal};
}

void for_each_live(std::uint64_t since, FunctionRef<const Owner&, const Allocation&> on_block,
                   FunctionRef<const Owner&, const Cells&> on_run) {
  PF_ASSERT(locks::Freeze::held_by_this_thread());
  // An owner is described only once it has something live, which in a clean scope is never.
  const Family* described = nullptr;
  Owner owner{};
  const auto describe = [&](const Family& family) -> const Owner& {
    return std::exchange(described, &family) == &family ? owner : owner = owner_of(family);
  };
  const auto visit_blocks = [&](const Family& family) {
    for (const Page& page : family.guarded.live()) {
      if (page.epoch < since) break;
      const auto& guarded = static_cast<const GuardedPage&>(page);
      on_block(describe(family), {guarded.data, guarded.data_bytes, guarded.origin, page.epoch});
    }
    for (const Page& page : family.blocks.pages()) {
      if (page.epoch < since) break;
      walk_chain(BlockHeap::chain_of(page), [&](Block& block) {
        if (block.is_live() && block.epoch() >= since)
          on_block(describe(family), {block.data(), block.bytes(), block.origin(), block.epoch()});
      });
    }
  };
  if (since == 0) {
    return registry::for_each([&](const Family& family) {
      visit_blocks(family);
      family.for_each_bin([&](const Bin& bin) {
        bin.for_each_run([&](const Run& run) { on_run(describe(family), run); });
      });
    });
  }
  for (const Family& family : Family::by_epoch()) {
    if (family.epoch < since) break;
    visit_blocks(family);
  }
  CellEpochs::for_each_since(since, [&](const Run& run, std::size_t index, std::uint64_t epoch) {
    // Its thread may free the cell at any moment, so the tag is read once more.
    if (const pf_tag tag = run.tag(index); tag > 0)
      on_block(describe(run.owner->family),
               {run.cell(index), run.bytes_of(index), run.layout.origin_in(tag), epoch});
  });
}

std::uint64_t epoch_of(const Cells& cells, std::size_t index) noexcept {
  return CellEpochs::of(cells, index);
}

void for_each_private_range(FunctionRef<Range> visit) {
  reserve::for_each_stale_range(visit);
  for_each_guarded_range(visit);
  // The page map knows only where a huge block starts, and the kernel may list it in several parts.
  registry::for_each([&](const Family& family) {
    for (const Page& page : family.blocks.pages()) {
      if (page.kind == Page::Kind::kHuge) visit(page.memory());
    }
  });
  side::for_each_mapping(visit);
}

void for_each_part_outside_pages(Range range, FunctionRef<Range> visit) {
  PF_ASSERT(locks::Freeze::held_by_this_thread());
  const std::byte* start = range.data();
  const std::byte* const end = start + range.size();
  for (const std::byte* at = start; at < end;) {
    if (const Page* page = page_map::find(at)) {
      visit({start, std::max(start, std::min<const std::byte*>(at, page->base))});
      start = at = std::min<const std::byte*>(page->base + page->bytes, end);
    } else {
      at += page_map::unmapped_bytes_from(at);
    }
  }
  visit({start, end});
}

}  // namespace pagefam::heap
