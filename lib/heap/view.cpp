#include "heap/view.hpp"

#include "heap/pages/page_map.hpp"
#include "heap/pages/page_pool.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/side.hpp"
#include "heap/registry.hpp"
#include "heap/runs/run_table.hpp"

namespace pagefam::heap {

void for_each_live(std::uint64_t since, FunctionRef<const Owner&, const Allocation&> on_block,
                   FunctionRef<const Owner&, const Cells&> on_run) {
  PF_ASSERT(locks::Freeze::held_by_this_thread());
  const auto visit = [&](const Family& family) {
    std::size_t count = family.blocks.live_blocks();
    family.for_each_bin([&](const Bin& bin) { count += bin.lent_cells(); });
    const Owner owner{family.name,         family.number * 2, count,
                      family.is_untyped(), family.ignored,    family.internal};
    for (const Page& page : family.blocks.pages()) {
      if (page.epoch < since) break;
      walk_chain(BlockHeap::chain_of(page), [&](Block& block) {
        if (block.is_live() && block.epoch() >= since)
          on_block(owner, {block.data(), block.bytes(), block.origin(), block.epoch()});
      });
    }
    if (since != 0) return;
    family.for_each_bin(
        [&](const Bin& bin) { bin.for_each_run([&](const Run& run) { on_run(owner, run); }); });
  };
  if (since == 0) return registry::for_each(visit);
  for (const Family& family : Family::by_epoch()) {
    if (family.epoch < since) break;
    visit(family);
  }
}

void for_each_private_range(FunctionRef<Range> visit) {
  visit(page_pool::own_state());
  visit(std::as_bytes(std::span(run_table::entries)));
  reserve::for_each_stale_range(visit);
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
