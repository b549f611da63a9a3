#pragma once

#include "fixed/heap.hpp"
#include "heap/intern_table.hpp"
#include "os/memory.hpp"

namespace pagefam::fixed {

// The 16 bytes before a data block of a bump or buddy heap. Its seal depends on its address, which
// tells a block from any other pointer.
class Record {
 public:
  static Record& of(std::byte* data) noexcept { return reinterpret_cast<Record*>(data)[-1]; }

  void set(const Allocation& allocation) noexcept {
    bytes_ = static_cast<std::uint32_t>(allocation.bytes);
    origin_ = allocation.origin;
    epoch_ = static_cast<std::uint32_t>(allocation.epoch);
    seal_ = checksum();
  }
  void mark_freed() noexcept { set({nullptr, bytes_, heap::kNoOrigin, 0}); }

  void erase() noexcept { seal_ = ~checksum(); }

  bool intact() const noexcept { return seal_ == checksum(); }
  bool is_live() const noexcept { return intact() && origin_ != heap::kNoOrigin; }
  std::size_t bytes() const noexcept { return bytes_; }
  Allocation allocation() const noexcept {
    return {reinterpret_cast<const std::byte*>(this + 1), bytes_, origin_, epoch_};
  }

 private:
  std::uint32_t checksum() const noexcept {
    const std::uint64_t hash =
        heap::mix(os::address_of(this), std::uint64_t{bytes_} << 32 | origin_);
    return static_cast<std::uint32_t>(heap::mix(hash, epoch_) >> 32);
  }

  std::uint32_t seal_;
  std::uint32_t bytes_;
  heap::OriginId origin_;
  std::uint32_t epoch_;
};

static_assert(sizeof(Record) == kAlign);

}  // namespace pagefam::fixed
