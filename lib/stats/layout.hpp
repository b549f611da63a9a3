// One family's pages and blocks, as plain data.
#pragma once

#include "heap/family.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {

struct BlockLayout {
  const void* address;  // Of the data, as are the neighbours.
  const void* previous;
  const void* next;
  heap::Block::State state;
  std::size_t bytes;  // Asked for if live, else the room.
  heap::OriginId origin;
};

struct PageLayout {
  const std::byte* base = nullptr;
  std::size_t bytes = 0;
  heap::Page::Kind kind = heap::Page::Kind::kBlocks;
  ScratchVector<BlockLayout> blocks{};
  // For a run.
  std::size_t stride = 0;
  std::size_t cells = 0;
  std::size_t live_cells = 0;
};

// In order of address.
ScratchVector<PageLayout> layout_of(heap::Family& family);

}  // namespace pagefam::stats
