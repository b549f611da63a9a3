#include "heap/blocks/free_queue.hpp"

#include <csetjmp>

#include "heap/pages/locals.hpp"

namespace pagefam::heap {
namespace {

enum Link { kParent, kLeft, kRight };

// A link is 16 check bits above a 48-bit address.
constexpr std::uint64_t kCheckBits = std::uint64_t{0xFFFF} << 48;
// These values are unlikely in a program's data, so an overwritten colour is noticed.
constexpr std::uint16_t kRed = 0xC3A5;
constexpr std::uint16_t kBlack = 0xD296;

// The tree's algorithms cannot fail part way, and the heap may not throw, so a bad link leaves
// them by a jump. They hold nothing that needs a destructor, and the tree is then rebuilt.
struct Escape {
  std::jmp_buf target;
  FreeQueue* queue;
};

// The top bit is always set, so that a zeroed link is caught too.
std::uint64_t encode(const Block* holder, std::uint64_t address) noexcept {
  const std::uint64_t hash = (address + address_of(holder)) * kHashFactor;
  return address | (hash & kCheckBits) | std::uint64_t{1} << 63;
}

[[noreturn, gnu::cold]] void abandon(const Block& block) noexcept {
  auto& escape = *static_cast<Escape*>(locals().escape);
  escape.queue->report_damage(block);
  _longjmp(escape.target, 1);
}

}  // namespace

PF_NO_ASAN inline Block* QueueLinks::load(const Block* block, int link) noexcept {
  const std::uint64_t word = block->words_[link];
  const std::uint64_t address = word & ~kCheckBits;
  if (word != encode(block, address)) abandon(*block);
  return reinterpret_cast<Block*>(address);
}

PF_NO_ASAN inline void QueueLinks::store(Block* block, int link, Block* target) noexcept {
  block->words_[link] = encode(block, address_of(target));
}

Block* QueueLinks::get_parent(const Block* block) noexcept { return load(block, kParent); }
Block* QueueLinks::get_left(const Block* block) noexcept { return load(block, kLeft); }
Block* QueueLinks::get_right(const Block* block) noexcept { return load(block, kRight); }
void QueueLinks::set_parent(Block* block, Block* parent) noexcept { store(block, kParent, parent); }
void QueueLinks::set_left(Block* block, Block* left) noexcept { store(block, kLeft, left); }
void QueueLinks::set_right(Block* block, Block* right) noexcept { store(block, kRight, right); }

// A wrong colour would send the rebalancing to a node that does not exist.
PF_NO_ASAN bool QueueLinks::get_color(const Block* block) noexcept {
  if (block->colour_ != kRed && block->colour_ != kBlack) abandon(*block);
  return block->colour_ == kBlack;
}

PF_NO_ASAN void QueueLinks::set_color(Block* block, bool value) noexcept {
  block->colour_ = value ? kBlack : kRed;
}

template <class Operation>
void FreeQueue::catching_damage(Operation operation) noexcept {
  if (damage_ != nullptr) return;
  Escape here;
  here.queue = this;
  locals().escape = &here;
  if (_setjmp(here.target) == 0) [&]() __attribute__((noinline)) {
      operation();
    }
  ();
  locals().escape = nullptr;
}

FreeQueue::FreeQueue() noexcept : tree_(Order{true}) {}

void FreeQueue::reset(pf_placement placement) noexcept {
  new (&tree_) Tree(Order{placement == PF_LARGEST_FIRST || placement == PF_BEST_FIT});
  size_ = 0;
  placement_ = placement;
  damage_ = nullptr;
}

void FreeQueue::insert(Block& block) noexcept {
  PF_ASSERT(block.is_free());
  catching_damage([&] {
    // What is left of the largest block is usually still the largest.
    if (size_ == 0 || tree_.value_comp()(*last(), block)) {
      tree_.push_back(block);
    } else {
      tree_.insert(block);
    }
    ++size_;
  });
}

void FreeQueue::erase(Block& block) noexcept {
  PF_ASSERT(damage_ != nullptr || size_ != 0);
  catching_damage([&] {
    // tree_.erase() would also look for the successor, which is not needed.
    Tree::node_algorithms::erase(header(), &block);
    --size_;
  });
}

Block* FreeQueue::find(std::size_t span) noexcept {
  Block* found = nullptr;
  catching_damage([&] { found = choose(span); });
  return found;
}

Block* FreeQueue::choose(std::size_t span) noexcept {
  const auto fits = [span](const Block& block) { return block.span() >= span; };
  const auto first_fit = [&](const Tree::iterator& from, const Tree::iterator& to) {
    const auto found = std::find_if(from, to, fits);
    return found != to ? &*found : nullptr;
  };

  switch (placement_) {
    case PF_LARGEST_FIRST: return size_ != 0 && fits(*last()) ? last() : nullptr;
    case PF_BEST_FIT: {
      const auto too_small = [&](const Block& block, std::size_t) { return !fits(block); };
      return first_fit(tree_.lower_bound(span, too_small), tree_.end());
    }
    case PF_FIRST_FIT: return first_fit(tree_.begin(), tree_.end());
    case PF_NEXT_FIT: {
      const auto before = [](const Block& block, std::uintptr_t rover) {
        return address_of(&block) < rover;
      };
      const auto resume = tree_.lower_bound(rover_, before);
      Block* found = first_fit(resume, tree_.end());
      if (found == nullptr) found = first_fit(tree_.begin(), resume);
      if (found != nullptr) rover_ = address_of(found);
      return found;
    }
  }
  return nullptr;
}

bool FreeQueue::is_ordered_and_free() noexcept {
  bool sound = false;
  catching_damage([&] {
    const auto is_free = [](const Block& block) { return block.intact() && block.is_free(); };
    sound = tree_.size() == size_ &&
            std::is_sorted(tree_.begin(), tree_.end(), tree_.value_comp()) &&
            std::all_of(tree_.begin(), tree_.end(), is_free);
  });
  return sound;
}

}  // namespace pagefam::heap
