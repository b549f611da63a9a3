#include "heap/families/validate.hpp"

#include "heap/pages/page_map.hpp"
#include "heap/threads/thread_state.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

class Validator {
 public:
  explicit Validator(Family& family) noexcept : family_(family) {}

  void check_blocks() noexcept {
    BlockHeap& blocks = family_.blocks;
    for (const Page& page : blocks.pages()) check_page(page);
    require(live_blocks_ == blocks.live_blocks(), "the count of live blocks is wrong");
    require(live_bytes_ == blocks.live_bytes(), "the count of live bytes is wrong");
    require(free_blocks_ == blocks.free_blocks(), "a free block is missing from the queue");
    require(blocks.space().queue().is_ordered_and_free(), "the free queue is broken");
  }

  void check_bin(const Bin& bin, bool quiet) noexcept {
    std::size_t lent = 0;
    std::size_t live = 0;
    bin.for_each_run([&](const Run& run) {
      check_run(const_cast<Run&>(run));
      lent += bin.layout.cells - run.free_cells;
      run.for_each_live([&](std::size_t, OriginId, std::size_t) { ++live; });
    });
    require(lent == bin.totals().lent_cells, "the count of lent cells is wrong");
    const std::size_t cached = thread_state::cached_cells(bin).value_or(lent - live);
    require(!quiet || live + cached == lent, "a cell is neither live, cached nor free");
  }

  const char* flaw() const noexcept { return flaw_; }

 private:
  void require(bool holds, const char* flaw) noexcept {
    if (!holds && flaw_ == nullptr) flaw_ = flaw;
  }

  void check_page(const Page& page) noexcept {
    require(page.owner == &family_.owner, "a page is in the wrong list");
    require((address_of(page.base) | page.bytes) % os::page_size() == 0,
            "a page is not a whole number of VM pages");
    const Chain chain = BlockHeap::chain_of(page);
    const bool merges = family_.blocks.space().coalescing == PF_COALESCE_IMMEDIATE;
    Block* previous = nullptr;
    std::size_t occupied = 0;
    const auto check_block = [&](Block& block) {
      require(block.previous() == previous, "a block does not lead back to its neighbour");
      require(page_map::find(block.data()) == &page, "the page map misses a block");
      const bool may_have_moved = page.kind == Page::Kind::kHuge && family_.is_untyped();
      require(may_have_moved || address_of(block.data()) % family_.align == 0,
              "a block is misaligned");
      require(!merges || previous == nullptr || !previous->is_free() || !block.is_free(),
              "two free neighbours were not merged");
      if (block.is_live()) {
        require(page.kind == Page::Kind::kHuge || block.bytes() <= block.capacity(),
                "a block is too small for its data");
        ++live_blocks_;
        live_bytes_ += block.bytes();
      } else if (block.state() != Block::State::kLost) {
        ++free_blocks_;
      }
      if (!block.is_free()) ++occupied;
      previous = &block;
    };
    walk_chain(chain, check_block, [&](Chain) { require(false, "a meta block is smashed"); });
    require(previous != nullptr && previous->next() == nullptr &&
                previous->start() + previous->span() == end_of(chain),
            "a chain does not end with its page");
    require(occupied != 0 && (merges || occupied == page.occupied),
            "a page's count of blocks is wrong");
  }

  void check_run(Run& run) noexcept {
    require(page_map::find(run.base) == &run, "the page map misses a run");
    std::size_t free_cells = 0;
    for (std::size_t index = 0; index < 64 * run.bitmap_words(); ++index) {
      if (!run.is_free(index)) continue;
      require(index < run.layout.cells && run.tag(index) <= 0,
              "a live or missing cell is marked free");
      ++free_cells;
    }
    require(free_cells == run.free_cells, "a run's count of free cells is wrong");
  }

  Family& family_;
  const char* flaw_ = nullptr;
  std::size_t live_blocks_ = 0;
  std::size_t live_bytes_ = 0;
  std::size_t free_blocks_ = 0;
};

}  // namespace

const char* find_flaw(Family& family, bool quiet) noexcept {
  const Family::Lock lock(family);
  Validator validator(family);
  validator.check_blocks();
  family.for_each_bin([&](const Bin& bin) { validator.check_bin(bin, quiet); });
  return validator.flaw();
}

}  // namespace pagefam::heap
