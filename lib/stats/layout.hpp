// One family's pages and blocks, as plain data.
#pragma once

#include "heap/families/family.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {

struct BlockLayout {
  // These three point to the data of the block and of its neighbours, not to their meta blocks.
  const void* address;
  const void* previous;
  const void* next;
  heap::Block::State state;
  // This is the size asked for if the block is live, and otherwise its capacity.
  std::size_t bytes;
  heap::OriginId origin;
};

struct PageLayout {
  const std::byte* base = nullptr;
  std::size_t bytes = 0;
  heap::Page::Kind kind = heap::Page::Kind::kBlocks;
  ScratchVector<BlockLayout> blocks{};
  // Only a run has these.
  std::size_t stride = 0;
  std::size_t cells = 0;
  std::size_t live_cells = 0;
};

// Gives the family's pages and runs in order of address.
ScratchVector<PageLayout> layout_of(heap::Family& family);

}  // namespace pagefam::stats
