#include "stats/layout.hpp"

namespace pagefam::stats {
namespace {

const void* data_of(heap::Block* block) noexcept {
  return block != nullptr ? block->data() : nullptr;
}

PageLayout layout_of(const heap::Page& page) {
  PageLayout layout{page.base, page.bytes, page.kind};
  heap::walk_chain(heap::BlockHeap::chain_of(page), [&](heap::Block& block) {
    layout.blocks.push_back({block.data(), data_of(block.previous()), data_of(block.next()),
                             block.state(), block.is_live() ? block.bytes() : block.capacity(),
                             block.origin()});
  });
  return layout;
}

PageLayout layout_of(const heap::Run& run) {
  PageLayout layout{.base = run.base,
                    .bytes = run.bytes,
                    .kind = run.kind,
                    .stride = run.layout.stride,
                    .cells = run.layout.cells};
  run.for_each_live([&](std::size_t, heap::OriginId, std::size_t) { ++layout.live_cells; });
  return layout;
}

}  // namespace

ScratchVector<PageLayout> layout_of(heap::Family& family) {
  ScratchVector<PageLayout> pages;
  {
    const heap::Family::Lock lock(family);
    for (const heap::Page& page : family.blocks.pages()) pages.push_back(layout_of(page));
    family.for_each_bin([&](const heap::Bin& bin) {
      bin.for_each_run([&](const heap::Run& run) { pages.push_back(layout_of(run)); });
    });
  }
  std::ranges::sort(pages, {}, &PageLayout::base);
  return pages;
}

}  // namespace pagefam::stats
