#include "fixed/bump.hpp"

namespace pagefam::fixed {

std::size_t Bump::span_for(std::size_t bytes) const noexcept {
  return round_to_blocks(Record::kBytes + std::max<std::size_t>(bytes, 1), block_size_);
}

void* Bump::allocate(const Allocation& wanted, std::size_t align) noexcept {
  const std::uintptr_t first_fit = address_of(memory_.data()) + used_ + Record::kBytes;
  const std::size_t start = used_ + (round_up(first_fit, align) - first_fit);
  if (start + span_for(wanted.bytes) > memory_.size()) return nullptr;
  std::byte* data = &memory_[start + Record::kBytes];
  Record(memory_, data).set(wanted);
  used_ = start + span_for(wanted.bytes);
  ++records_;
  return data;
}

std::optional<std::size_t> Bump::free(std::byte* data) noexcept {
  if (data == memory_.data() || data >= memory_.data() + used_ || !Record(memory_, data).is_live())
    return std::nullopt;
  Record(memory_, data).mark_freed();
  return Record(memory_, data).bytes();
}

// Over padding or a smashed record, the walk goes on in small steps until a seal matches.
template <class Visit>
void Bump::for_each_record(Visit visit) const {
  for (std::size_t at = 0; at < used_;) {
    const Record record(memory_, memory_.data() + at + Record::kBytes);
    const bool intact = record.intact();
    at += intact ? span_for(record.bytes()) : kAlign;
    if (intact) visit(record);
  }
}

void Bump::reset() noexcept {
  for_each_record([](const Record& record) { record.erase(); });
  used_ = records_ = 0;
}

void Bump::for_each_live(Visitor visit) const {
  for_each_record([&](const Record& record) {
    if (record.is_live()) visit(record.allocation());
  });
}

Strategy::Space Bump::space() const noexcept {
  Space space{.meta_bytes = records_ * Record::kBytes};
  if (used_ < memory_.size()) space.add_free(memory_.size() - used_);
  return space;
}

}  // namespace pagefam::fixed
