#include "stats/usage.hpp"

#include "fixed/heap.hpp"
#include "heap/families/registry.hpp"
#include "os/memory.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {
namespace {

void count_page(Occupancy& occupancy, std::size_t live_bytes, std::size_t bytes) noexcept {
  ++occupancy[(live_bytes * 10 + bytes / 2) / bytes];
}

Occupancy occupancy_of(const heap::Family& family) noexcept {
  Occupancy occupancy{};
  for (const heap::Page& page : family.blocks.pages()) {
    std::size_t live = 0;
    heap::walk_chain(heap::BlockHeap::chain_of(page), [&](const heap::Block& block) {
      live += block.is_live() ? block.bytes() : 0;
    });
    count_page(occupancy, live, page.bytes);
  }
  family.for_each_bin([&](const heap::Bin& bin) {
    bin.for_each_run([&](const heap::Run& run) {
      std::size_t live = 0;
      run.for_each_live([&](std::size_t, heap::OriginId, std::size_t bytes) { live += bytes; });
      count_page(occupancy, std::min(live, run.bytes), run.bytes);
    });
  });
  return occupancy;
}

FamilyUsage usage_of(heap::Family& family, Detail detail) {
  FamilyUsage row{.name = family.name, .size = family.size};
  const heap::Family::Lock lock(family);
  row.usage = family.usage();
  family.for_each_bin([&](const heap::Bin& bin) { row.runs += bin.totals().runs; });
  if (detail == Detail::kOccupancy) row.occupancy = occupancy_of(family);
  return row;
}

void add_fixed_heaps(std::vector<FamilyUsage>& rows) {
  if (!fixed::Heap::has_any_been_made()) return;
  ScratchVector<std::tuple<const char*, std::size_t, pf_usage>> heaps;
  {
    const heap::locks::Freeze freeze;
    for (const fixed::Heap& heap : fixed::Heap::all())
      heaps.emplace_back(heap.name, heap.block_size, heap.usage());
  }
  for (const auto& [name, size, usage] : heaps) {
    rows.push_back({.name = name, .size = size, .usage = usage});
    if (usage.committed_bytes != 0)
      count_page(rows.back().occupancy, usage.live_bytes, usage.committed_bytes);
  }
}

}  // namespace

pf_usage total_usage() noexcept {
  FamilyUsage sum;
  heap::registry::for_each([&](heap::Family& family) {
    const heap::Family::Lock lock(family);
    if (!family.internal) add_to(sum, {.name = "", .usage = family.usage()});
  });
  return sum.usage;
}

std::vector<FamilyUsage> usage_by_family(Detail detail) {
  std::vector<FamilyUsage> rows;
  heap::registry::for_each([&](heap::Family& family) {
    if (!family.internal) rows.push_back(usage_of(family, detail));
  });
  return as_table(std::move(rows));
}

std::vector<FamilyUsage> as_table(std::vector<FamilyUsage> rows) {
  // The program did not ask for the untyped families, so unused ones are left out.
  std::erase_if(rows, [](const FamilyUsage& row) {
    return is_untyped(row.name) && row.usage.peak_bytes == 0;
  });
  add_fixed_heaps(rows);
  for (FamilyUsage& row : rows)
    row.pages = round_up(row.usage.committed_bytes, os::page_size()) / os::page_size();
  sort_largest_first(rows);
  return rows;
}

}  // namespace pagefam::stats
