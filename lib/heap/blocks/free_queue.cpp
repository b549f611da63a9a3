#include "heap/blocks/free_queue.hpp"

#include <csetjmp>

#include "heap/pages/locals.hpp"

namespace pagefam::heap {
namespace {

enum Link { kParent, kLeft, kRight, kPrevious = kLeft, kNext = kRight };

// A link is the sum of two addresses, its own block's and its target's, times kHashFactor. Undoing
// that to an overwritten link all but surely sets one of the bits that no block's address has.
constexpr std::uint64_t kInverseFactor = 0xF1DE83E19937733D;
constexpr std::uint64_t kCheckBits = std::uint64_t{0xFFFF} << 48 | (Block::kAlign - 1);
static_assert(kHashFactor * kInverseFactor == 1);
// These values are unlikely in a program's data, so an overwritten colour is noticed.
constexpr std::uint16_t kRed = 0xC3A5;
constexpr std::uint16_t kBlack = 0xD296;

// The tree's algorithms cannot fail part way, and the heap may not throw, so a bad link leaves
// them by a jump. They hold nothing that needs a destructor, and the tree is then rebuilt.
struct Escape {
  std::jmp_buf target;
  FreeQueue* queue;
};

// Whether a list goes on is a matter of chance, so its ends are handled with no branch: a link that
// a missing neighbour would get is written to a stand-in.
Block* or_else(Block* neighbour, Block& stand_in) noexcept {
  return in_register(neighbour != nullptr ? neighbour : &stand_in);
}

// Gives the index of the highest bit.
std::size_t list_with(std::uint32_t bits) noexcept {
  return 31 - static_cast<std::size_t>(std::countl_zero(bits));
}

[[noreturn, gnu::cold]] void abandon(const Block& block) noexcept {
  auto& escape = *static_cast<Escape*>(locals().escape);
  escape.queue->report_damage(block);
  _longjmp(escape.target, 1);
}

}  // namespace

PF_NO_ASAN inline bool QueueLinks::try_load(const Block* block, int link, Block*& target) noexcept {
  target = reinterpret_cast<Block*>(block->words_[link] * kInverseFactor - address_of(block));
  return (address_of(target) & kCheckBits) == 0;
}

inline Block* QueueLinks::load(const Block* block, int link) noexcept {
  Block* target = nullptr;
  if (!try_load(block, link, target)) abandon(*block);
  return target;
}

PF_NO_ASAN inline void QueueLinks::store(Block* block, int link, Block* target) noexcept {
  block->words_[link] = (address_of(block) + address_of(target)) * kHashFactor;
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
[[gnu::noinline]] void FreeQueue::catching_damage(Operation operation) noexcept {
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

FreeQueue::FreeQueue() noexcept { reset(PF_LARGEST_FIRST); }

void FreeQueue::reset(pf_placement placement) noexcept {
  const bool by_size = placement == PF_LARGEST_FIRST || placement == PF_BEST_FIT;
  new (&tree_) Tree(Order{by_size});
  least_in_tree_ = by_size ? Block::kMinSpan + kLists * Block::kAlign : 0;
  lists_ = {};
  size_ = in_tree_ = filled_ = 0;
  placement_ = placement;
  damage_ = nullptr;
}

void FreeQueue::insert(Block& block) noexcept {
  PF_ASSERT(block.is_free());
  ++size_;
  if (is_listed(block.span())) {
    Block* const next = std::exchange(lists_[list_of(block.span())], &block);
    filled_ |= 1U << list_of(block.span());
    QueueLinks::store(or_else(next, block), kPrevious, &block);
    QueueLinks::store(&block, kPrevious, nullptr);
    QueueLinks::store(&block, kNext, next);
    return;
  }
  catching_damage([&] {
    // What is left of the largest block is usually still the largest.
    if (in_tree_ == 0 || tree_.value_comp()(*last(), block)) {
      tree_.push_back(block);
    } else {
      tree_.insert(block);
    }
    ++in_tree_;
  });
}

void FreeQueue::erase(Block& block) noexcept {
  PF_ASSERT(size_ != 0 || damage_ != nullptr);
  --size_;
  if (!is_listed(block.span())) {
    --in_tree_;
    // tree_.erase() would also look for the successor, which is not needed.
    return catching_damage([&] { Tree::node_algorithms::erase(header(), &block); });
  }
  Block* previous = nullptr;
  Block* next = nullptr;
  if (!QueueLinks::try_load(&block, kPrevious, previous) ||
      !QueueLinks::try_load(&block, kNext, next))
    return report_damage(block);
  const std::size_t list = list_of(block.span());
  QueueLinks::store(or_else(next, block), kPrevious, previous);
  QueueLinks::store(or_else(previous, block), kNext, next);
  lists_[list] = in_register(lists_[list] == &block ? next : lists_[list]);
  filled_ ^= static_cast<std::uint32_t>(lists_[list] == nullptr) << list;
}

Block* FreeQueue::find(std::size_t span) noexcept {
  const std::uint32_t fitting = is_listed(span) ? filled_ & ~0U << list_of(span) : 0;
  if (fitting != 0 && placement_ == PF_BEST_FIT) return lists_[list_with(fitting & -fitting)];
  if (in_tree_ == 0) return fitting != 0 ? lists_[list_with(fitting)] : nullptr;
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
    case PF_LARGEST_FIRST: return fits(*last()) ? last() : nullptr;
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
    std::size_t listed = 0;
    for (std::size_t list = 0; list < kLists; ++list) {
      for (const Block* at = lists_[list]; at != nullptr; at = QueueLinks::load(at, kNext)) {
        if (!is_free(*at) || list_of(at->span()) != list || ++listed > size_) return;
      }
    }
    sound = tree_.size() + listed == size_ &&
            std::is_sorted(tree_.begin(), tree_.end(), tree_.value_comp()) &&
            std::all_of(tree_.begin(), tree_.end(), is_free);
  });
  return sound;
}

}  // namespace pagefam::heap
