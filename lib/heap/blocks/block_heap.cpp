#include "heap/blocks/block_heap.hpp"

#include "base/immortal.hpp"
#include "heap/blocks/red_zone.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

// A larger page would be pinned by one live block too often.
constexpr std::size_t kLargestUsualPage = 64 * kKiB;
// A program's first huge blocks are most often its large arrays, which large pages make quicker to
// fill. Where there are many they may be the stacks of fibers, of which little is ever written.
constexpr std::size_t kMostDenseHugeBlocks = 64;

// A record is reused only as another record of a page. So a thread that frees a block twice, and
// looks its page up just as that goes, reads nothing worse than a record that is out of date.
// The list is protected by locks::pool.
PageList& spare_records() noexcept { return immortal<PageList>(); }

Page* take_record() noexcept {
  const os::Lock lock(locks::pool);
  if (spare_records().empty()) return side::create<Page>();
  Page& page = spare_records().front();
  spare_records().pop_front();
  return &page;
}

std::size_t room_of(const BlockRequest& request) noexcept {
  return round_up(std::max<std::size_t>(request.bytes, 1), Block::kAlign) + red_zone::bytes();
}

void count_occupied(Page& page) noexcept {
  page.occupied = 0;
  walk_chain(BlockHeap::chain_of(page),
             [&](Block& block) { page.occupied += block.is_free() ? 0U : 1U; });
}

void keep_record(Page& page) noexcept {
  const os::Lock lock(locks::pool);
  spare_records().push_front(page);
}

}  // namespace

BlockHeap::BlockHeap(PageOwner& owner, std::size_t align) noexcept
    : space_(std::max(align, Block::kAlign)),
      owner_(owner),
      align_(align),
      data_offset_(round_up(Block::kMetaBytes, align)) {}

Chain BlockHeap::chain_of(const Page& page) noexcept {
  const Chain rest = page.memory().subspan(page.data_offset - Block::kMetaBytes);
  // A huge block's size does not fit a span, so its chain is a token one.
  return page.kind == Page::Kind::kHuge ? rest.first(Block::kMinSpan) : rest;
}

// This and free() take in the code that reads meta blocks, which AddressSanitizer must not watch.
[[gnu::flatten]] PF_NO_ASAN BlockHeap::Outcome BlockHeap::allocate(const BlockRequest& request,
                                                                   Page* fresh) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  const std::size_t room = room_of(request);
  Block* block = fresh != nullptr ? &take_from_new(*fresh, room)
                 : is_huge(room)  ? nullptr
                                  : take(room);
  if (block == nullptr) return {.page_bytes = page_bytes_for(room, request.spare)};

  if (counts_occupied()) ++page_map::at(block->data(), false).occupied;
  ++live_blocks_;
  make_live(*block, request);
  if (settings.sanitizer) os::sanitizer::allocated(block->data(), block->bytes());
  red_zone::paint(*block);
  repair_if_damaged();
  return {block->data()};
}

Block* BlockHeap::take(std::size_t bytes) noexcept {
  if (Block* block = space_.take(bytes)) return block;

  // Merging visits every block, so it waits until enough frees have paid for it.
  if (space_.coalescing == PF_COALESCE_DEFERRED && frees_since_coalescing_ > live_blocks_ / 8)
    coalesce();
  repair_if_damaged();
  return space_.take(bytes);
}

[[gnu::noinline]] Block& BlockHeap::take_from_new(Page& page, std::size_t bytes) noexcept {
  page.is_in_use = true;
  page.occupied = page.epoch = 0;
  pages_.push_back(page);
  page_bytes_ += page.bytes;
  if (page.kind == Page::Kind::kHuge) ++huge_blocks_;
  Block& block = Block::format(chain_of(page).data(), chain_of(page).size(), 0, true);
  if (page.kind != Page::Kind::kHuge) space_.shorten(block, bytes);
  return block;
}

std::size_t BlockHeap::page_bytes_for(std::size_t bytes, std::size_t spare) const noexcept {
  const std::size_t least = data_offset_ + round_up(bytes, Block::kAlign);
  // Rounding lets a huge block reuse the page of one that was a little smaller.
  if (is_huge(bytes)) return round_up(least, kUnit);
  const std::size_t usual = hot ? std::min(std::bit_floor(page_bytes_ / 4), kLargestUsualPage) : 0;
  return round_up(std::clamp(least + spare, usual, kHugeBytes), os::page_size());
}

[[gnu::noinline]] Page* BlockHeap::make_page(const BlockRequest& request,
                                             std::size_t bytes) noexcept {
  Page* page = take_record();
  if (page == nullptr) return nullptr;
  page->data_offset = static_cast<std::uint32_t>(data_offset_);
  const bool huge = is_huge(room_of(request));
  const bool may_fill =
      (hot || huge) && !request.may_be_sparse && huge_blocks_ < kMostDenseHugeBlocks;
  if (!page_pool::fill(*page, {owner_, huge ? Page::Kind::kHuge : Page::Kind::kBlocks, bytes,
                               std::max(align_, os::page_size()),
                               may_fill ? page_pool::Use::kUnknown : page_pool::Use::kLittle})) {
    keep_record(*page);
    return nullptr;
  }
  if (!page->came_zeroed) return page;
  // The pages that meta blocks will lie in are faulted in now, and not later under the lock.
  const Chain chain = chain_of(*page);
  std::byte* const end = page->base + page->bytes;
  std::byte* const rest =
      align_up(chain.data() + std::min(room_of(request), chain.size()), os::page_size());
  os::touch(chain.data());
  if (!huge) os::touch(rest - 1);
  if (!huge && rest < end) os::prefault(rest, static_cast<std::size_t>(end - rest));
  return page;
}

[[gnu::noinline]] void BlockHeap::drop_page(Page& page, bool keep,
                                            const Tombstone& last_freed) noexcept {
  page_pool::retire(page, keep, last_freed);
  keep_record(page);
}

[[gnu::noinline]] void BlockHeap::remove_page(Page& page, const Tombstone& last_freed) noexcept {
  PF_ASSERT(page.owner == &owner_ && page_bytes_ >= page.bytes);
  page.is_in_use = false;
  pages_.erase(PageList::s_iterator_to(page));
  page_bytes_ -= page.bytes;
  const bool huge = page.kind == Page::Kind::kHuge;
  if (huge) --huge_blocks_;
  // With red zones a huge block is not kept, so that a later access to it crashes.
  drop_page(page, hot && !(huge && settings.red_zones()), last_freed);
}

void BlockHeap::make_live(Block& block, const BlockRequest& request) noexcept {
  block.mark_live(request.bytes, request.origin, request.epoch);
  live_bytes_ += request.bytes;
  if (request.epoch == 0) return;
  Page& page = page_map::at(block.data(), false);
  if (request.epoch <= page.epoch) return;
  page.epoch = request.epoch;
  pages_.erase(PageList::s_iterator_to(page));
  pages_.push_front(page);
}

[[gnu::flatten]] PF_NO_ASAN Block* BlockHeap::find_live(Page& page, const void* data) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  const bool has_meta = data >= page.base + data_offset_ && address_of(data) % Block::kAlign == 0;
  if (has_meta && Block::of(data).is_live_in(Block::kFamily)) return &Block::of(data);

  diagnose(page, data);
  return nullptr;
}

[[gnu::noinline]] void BlockHeap::diagnose(const Page& page, const void* data) noexcept {
  const std::optional<Fault> found = BlockSpace::diagnose(chain_of(page), data);
  if (found && found->kind == PF_FAULT_SMASHED_META) rebuild(space_.queue().placement());
  note(found);
}

[[gnu::flatten]] PF_NO_ASAN void BlockHeap::free(Page& page, Block& block,
                                                 OriginId freed_at) noexcept {
  PF_ASSERT(block.is_live());
  PF_ASSERT(live_blocks_ != 0 && live_bytes_ >= block.bytes());
  check_red_zones(block);
  --live_blocks_;
  live_bytes_ -= block.bytes();
  if (settings.red_zones() && block.bytes() <= Quarantine::kLargestBlock) {
    hold(page, block, freed_at);
    while (quarantine_.is_overfull()) evict_oldest();
    return;
  }
  if (settings.sanitizer) os::sanitizer::freed(block.data(), block.bytes());
  block.mark_freed(Block::State::kFree, freed_at);
  recycle(page, block);
}

void BlockHeap::recycle(Page& page, Block& block) noexcept {
  PF_ASSERT(block.is_free() && (page.occupied != 0 || !counts_occupied()));
  if (page.kind != Page::Kind::kHuge) {
    ++frees_since_coalescing_;
    const bool fills_chain = space_.put(block);
    if (counts_occupied()) --page.occupied;
    repair_if_damaged();
    if (counts_occupied() ? page.occupied != 0 : !fills_chain) return;
    space_.withdraw(chain_of(page));
  }
  remove_page(page, {block.data(), block.origin(), block.freed_at(), owner_.name});
  repair_if_damaged();
}

void BlockHeap::hold(const Page& page, Block& block, OriginId freed_at) noexcept {
  // The poison must be written over any page that the program has left protected.
  if (page.kind == Page::Kind::kHuge && red_zone::uses_patterns())
    os::forget_advice(page.base, page.bytes);
  block.mark_freed(Block::State::kQuarantined, freed_at);
  if (settings.sanitizer) os::sanitizer::freed(block.data(), block.bytes());
  red_zone::paint(block);
  quarantine_.push(block);
}

[[gnu::noinline]] void BlockHeap::evict_oldest() noexcept {
  if (!quarantine_.oldest()->intact()) return rebuild(space_.queue().placement());
  Block& block = quarantine_.pop();
  check_red_zones(block);
  block.set_state(Block::State::kFree);
  recycle(page_map::at(block.data(), false), block);
}

void BlockHeap::empty_quarantine() noexcept {
  while (quarantine_.oldest() != nullptr) evict_oldest();
}

void* BlockHeap::resize(Page& page, Block& block, const BlockRequest& request) noexcept {
  PF_ASSERT(block.is_live() && page.owner == &owner_);
  const bool huge = page.kind == Page::Kind::kHuge;
  // With red zones a block always moves, which exposes a pointer kept from before.
  if (settings.red_zones() || huge != is_huge(request.bytes)) return nullptr;
  check_red_zones(block);
  const std::size_t old_bytes = block.bytes();

  Block* resized = &block;
  if (huge) {
    const std::size_t old_page_bytes = page.bytes;
    const std::size_t bytes = page_bytes_for(request.bytes);
    const std::size_t align = owner_.is_untyped ? 1 : align_;  // realloc need not keep a large one.
    if (bytes != page.bytes && !page_pool::resize_huge(page, bytes, align)) return nullptr;
    page_bytes_ += page.bytes - old_page_bytes;
    resized = &Block::format(chain_of(page).data(), Block::kMinSpan, 0, true);
  } else if (!space_.resize(block, request.bytes)) {
    repair_if_damaged();
    return nullptr;
  }
  live_bytes_ -= old_bytes;
  make_live(*resized, request);
  repair_if_damaged();
  return resized->data();
}

void BlockHeap::grow_to_one_byte(Block& block) noexcept {
  PF_ASSERT(block.is_live() && block.bytes() == 0);
  check_red_zones(block);
  if (settings.sanitizer) os::sanitizer::freed(block.data(), 0);
  block.mark_live(1, block.origin(), block.epoch());
  ++live_bytes_;
  if (settings.sanitizer) os::sanitizer::allocated(block.data(), 1);
  red_zone::paint(block);
}

void BlockHeap::free_all(OriginId freed_at) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  check();
  live_blocks_ = live_bytes_ = 0;
  if (settings.red_zones()) {
    for (const Page& page : pages_) {
      walk_chain(chain_of(page), [&](Block& block) {
        if (block.is_live()) hold(page, block, freed_at);
      });
    }
    while (quarantine_.is_overfull()) evict_oldest();
    return;
  }
  while (!pages_.empty()) {
    walk_chain(chain_of(pages_.front()), [&](Block& block) {
      block.mark_freed(Block::State::kMerged, block.is_live() ? freed_at : block.freed_at());
    });
    remove_page(pages_.front());
  }
  space_.begin_rebuild(space_.queue().placement());
}

void BlockHeap::set_coalescing(pf_coalescing coalescing) noexcept {
  space_.coalescing = coalescing;
  coalesce();
  repair_if_damaged();
  if (fault) coalesce();  // Merging stopped at the smashed block.
  if (!counts_occupied()) return;
  for (Page& page : pages_) count_occupied(page);
}

[[gnu::noinline]] void BlockHeap::coalesce() noexcept {
  for (Page& page : pages_) space_.coalesce(chain_of(page));
  frees_since_coalescing_ = 0;
}

void BlockHeap::check_red_zones(Block& block) noexcept {
  const bool live = block.is_live();
  const bool underflow = live && !block.front_intact();
  if (!underflow && red_zone::are_intact(block)) return;
  const pf_fault_kind kind = underflow ? PF_FAULT_UNDERFLOW
                             : live    ? PF_FAULT_OVERFLOW
                                       : PF_FAULT_WRITE_AFTER_FREE;
  if (underflow) block.mark_live(block.bytes(), block.origin(), block.epoch());
  note(Fault{.kind = kind,
             .address = block.data(),
             .allocated = block.origin(),
             .freed = block.freed_at()});
  red_zone::paint(block);
}

void BlockHeap::check() noexcept {
  PF_ASSERT(locks::any_family_is_held());
  for (Page& page : pages_) {
    walk_chain(
        chain_of(page),
        [&](Block& block) {
          const bool has_red_zones = block.is_live() || block.state() == Block::State::kQuarantined;
          if (has_red_zones && !fault) check_red_zones(block);
        },
        [&](Chain gap) { space_.queue().report_damage(Block::at(gap.data())); });
  }
  repair_if_damaged();
}

void BlockHeap::repair_if_damaged() noexcept {
  const Block* damage = space_.damage();
  if (damage == nullptr) return;
  rebuild(space_.queue().placement());
  // If the rebuild found every seal intact, it noted no fault, and a link must have been smashed.
  note(Fault{.kind = PF_FAULT_SMASHED_META, .address = damage + 1});
}

// This recounts the blocks too, since nothing is known any more about a lost block.
[[gnu::noinline]] void BlockHeap::rebuild(pf_placement placement) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  space_.begin_rebuild(placement);
  quarantine_.clear();
  live_blocks_ = live_bytes_ = 0;
  for (Page& page : pages_) {
    note(space_.rebuild(chain_of(page)));
    count_occupied(page);
    walk_chain(chain_of(page), [&](Block& block) {
      if (block.is_live()) {
        ++live_blocks_;
        live_bytes_ += block.bytes();
      } else if (block.state() == Block::State::kQuarantined) {
        block.set_next_in_quarantine(nullptr);
        quarantine_.push(block);
      }
    });
  }
}

void BlockHeap::note(const std::optional<Fault>& found) noexcept {
  if (!fault) fault = found;
}

}  // namespace pagefam::heap
