#include "fixed/buddy.hpp"

#include <utility>

namespace pagefam::fixed {
namespace {

constexpr auto kFibonacci = [] {
  std::array<std::size_t, 48> numbers{1, 2};
  for (std::size_t n = 2; n < numbers.size(); ++n) numbers[n] = numbers[n - 1] + numbers[n - 2];
  return numbers;
}();

// Gives the order of a left child. A segment of 2 splits into 1 + 1, which is a special case
// because the sequence has only one 1.
constexpr std::size_t left_order(std::size_t parent) noexcept {
  return parent < 2 ? 0 : parent - 2;
}

}  // namespace

std::uint32_t Buddy::Segment::checksum() const noexcept {
  const std::uint64_t shape = std::uint64_t{order} << 24 | std::uint64_t{depth} << 16 |
                              std::uint64_t{is_right} << 8 | inherited;
  return static_cast<std::uint32_t>(mix(address_of(this), shape << 32 | data_offset) >> 32);
}

Buddy::Buddy(std::span<std::byte> memory, std::size_t block_size) noexcept
    : memory_(memory), block_size_(block_size) {
  partition();
}

std::size_t Buddy::bytes_of(std::size_t order) const noexcept {
  return kFibonacci[order] * block_size_;
}

// Cuts the buffer into free segments. Taking the largest first gives the fewest.
void Buddy::partition() noexcept {
  std::size_t at = 0;
  for (std::size_t order = kOrders; order-- != 0;) {
    free_lists_[order].clear();
    if (bytes_of(order) > memory_.size() - at) continue;
    list(make(&memory_[at], order, 0, false, false));
    at += bytes_of(order);
  }
}

Buddy::Segment& Buddy::make(std::byte* start, std::size_t order, std::size_t depth, bool is_right,
                            bool inherited) noexcept {
  return *new (start) Segment{
      0,         0, static_cast<std::uint8_t>(order), static_cast<std::uint8_t>(depth), is_right,
      inherited, {}};
}

void Buddy::list(Segment& segment) noexcept {
  segment.data_offset = 0;
  segment.reseal();
  auto& free_list = free_lists_[segment.order];
  if (!free_list.empty() && !free_list.front().intact()) damage_ = &free_list.front();
  // After damage, take_fault() rebuilds the lists and adds the segment then.
  if (damage_ == nullptr) free_list.push_front(segment);
}

void Buddy::unlist(Segment& segment) noexcept {
  PF_ASSERT(segment.data_offset == 0);
  free_lists_[segment.order].erase(free_lists_[segment.order].iterator_to(segment));
}

void* Buddy::allocate(const Allocation& wanted, std::size_t align) noexcept {
  const std::size_t room = kHeaderBytes + std::max<std::size_t>(wanted.bytes, 1) + align - kAlign;
  std::size_t order = 0;
  while (order < kOrders && bytes_of(order) < room) ++order;
  std::size_t available = order;
  while (available < kOrders && free_lists_[available].empty()) ++available;
  if (available == kOrders) return nullptr;

  Segment* segment = &free_lists_[available].front();
  if (!segment->intact()) {
    damage_ = segment;
    return nullptr;
  }
  unlist(*segment);
  while (segment->order > order) segment = &split(*segment, order);

  std::byte* data = align_up(segment->start() + kHeaderBytes, align);
  segment->data_offset = static_cast<std::uint32_t>(data - segment->start());
  segment->reseal();
  Record(memory_, data).set(wanted);
  return data;
}

// Gives the smaller child that is large enough, and puts the other on its free list.
Buddy::Segment& Buddy::split(Segment& parent, std::size_t wanted_order) noexcept {
  PF_ASSERT(parent.order > wanted_order);
  const std::size_t order = parent.order;
  const std::size_t depth = parent.depth + 1U;
  Segment& right =
      make(parent.start() + bytes_of(left_order(order)), order - 1, depth, true, parent.inherited);
  Segment& left = make(parent.start(), left_order(order), depth, false, parent.is_right);
  const bool left_fits = left.order >= wanted_order;
  list(left_fits ? right : left);
  return left_fits ? left : right;
}

// Merges a segment with its buddy and gives the parent, or null if the buddy is in use or split.
Buddy::Segment* Buddy::merge(Segment& segment) noexcept {
  if (segment.depth == 0) return nullptr;
  std::byte* at = segment.is_right ? segment.start() - bytes_of(left_order(segment.order + 1U))
                                   : segment.start() + bytes_of(segment.order);
  auto& buddy = *reinterpret_cast<Segment*>(at);
  if (!buddy.intact()) damage_ = &buddy;
  if (damage_ != nullptr || buddy.data_offset != 0 || buddy.depth != segment.depth) return nullptr;

  unlist(buddy);
  Segment& left = segment.is_right ? buddy : segment;
  Segment& right = segment.is_right ? segment : buddy;
  right.seal = ~right.checksum();
  return &make(left.start(), right.order + 1U, right.depth - 1U, left.inherited, right.inherited);
}

// The header is right before the record, unless an alignment put padding between them.
Buddy::Segment* Buddy::segment_of(std::byte* data) const noexcept {
  for (std::size_t offset = kHeaderBytes; offset <= static_cast<std::size_t>(data - memory_.data());
       offset += kAlign) {
    auto* segment = reinterpret_cast<Segment*>(data - offset);
    if (segment->intact()) return segment->data_offset == offset ? segment : nullptr;
  }
  return nullptr;
}

std::optional<std::size_t> Buddy::free(std::byte* data) noexcept {
  if (data == memory_.data() || !Record(memory_, data).is_live()) return std::nullopt;
  Segment* segment = segment_of(data);
  if (segment == nullptr) return std::nullopt;
  const std::size_t bytes = Record(memory_, data).bytes();
  Record(memory_, data).erase();
  while (Segment* parent = merge(*segment)) segment = parent;
  list(*segment);
  return bytes;
}

// After a smashed header, the walk goes on one basic block at a time until a seal matches.
template <class Visit>
void Buddy::for_each_segment(Visit visit) const {
  for (std::size_t at = 0; at < memory_.size();) {
    auto& segment = *reinterpret_cast<Segment*>(&memory_[at]);
    const bool intact = segment.intact();
    at += intact ? bytes_of(segment.order) : block_size_;
    if (intact) visit(segment);
  }
}

void Buddy::reset() noexcept {
  for_each_segment([&](Segment& segment) {
    if (segment.data_offset != 0) Record(memory_, segment.start() + segment.data_offset).erase();
    segment.seal = ~segment.checksum();
  });
  partition();
}

void Buddy::for_each_live(Visitor visit) const {
  for_each_segment([&](Segment& segment) {
    if (segment.data_offset == 0) return;
    const Record record(memory_, segment.start() + segment.data_offset);
    if (record.is_live()) visit(record.allocation());
  });
}

Strategy::Space Buddy::space() const noexcept {
  Space space;
  for_each_segment([&](const Segment& segment) {
    space.meta_bytes += kHeaderBytes;
    if (segment.data_offset == 0) space.add_free(bytes_of(segment.order));
  });
  return space;
}

// The lists are made anew without the smashed segment. Its header becomes that of a live basic
// block with no record, so that it is reported once and never merged.
std::optional<heap::Fault> Buddy::take_fault() noexcept {
  if (damage_ == nullptr) return std::nullopt;
  Segment& lost =
      make(static_cast<std::byte*>(std::exchange(damage_, nullptr)), 0, 0, false, false);
  lost.data_offset = kHeaderBytes;
  lost.reseal();
  for (auto& free_list : free_lists_) free_list.clear();
  for_each_segment([&](Segment& segment) {
    if (segment.data_offset == 0) list(segment);
  });
  return heap::Fault{.kind = PF_FAULT_SMASHED_META, .address = &lost};
}

}  // namespace pagefam::fixed
