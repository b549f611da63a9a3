// The header that bump and buddy heaps keep for each allocation.
#pragma once

#include "base/hash.hpp"
#include "fixed/heap.hpp"

namespace pagefam::fixed {

// A view of the 16 bytes before a data block. Their seal is a checksum that includes their address
// and their heap's. That tells a block from any other pointer, even a block of a heap inside this
// one.
class Record {
 public:
  static constexpr std::size_t kBytes = 16;

  Record(std::span<std::byte> heap, std::byte* data) noexcept
      : fields_(reinterpret_cast<Fields*>(data)[-1]), salt_(address_of(heap.data())) {}

  void set(const Allocation& allocation) const noexcept {
    fields_ = {0, static_cast<std::uint32_t>(allocation.bytes), allocation.origin,
               static_cast<std::uint32_t>(allocation.epoch)};
    fields_.seal = checksum();
  }
  void mark_freed() const noexcept { set({nullptr, bytes(), heap::kNoOrigin, 0}); }
  void erase() const noexcept { fields_.seal = ~checksum(); }

  bool intact() const noexcept { return fields_.seal == checksum(); }
  bool is_live() const noexcept { return intact() && fields_.origin != heap::kNoOrigin; }
  std::size_t bytes() const noexcept { return fields_.bytes; }
  Allocation allocation() const noexcept {
    return {reinterpret_cast<const std::byte*>(&fields_ + 1), bytes(), fields_.origin,
            fields_.epoch};
  }

 private:
  struct Fields {
    std::uint32_t seal;
    std::uint32_t bytes;
    heap::OriginId origin;
    std::uint32_t epoch;
  };
  static_assert(sizeof(Fields) == kBytes);

  std::uint32_t checksum() const noexcept {
    const std::uint64_t place = mix(salt_, address_of(&fields_));
    const std::uint64_t hash = mix(place, std::uint64_t{fields_.bytes} << 32 | fields_.origin);
    return static_cast<std::uint32_t>(mix(hash, fields_.epoch) >> 32);
  }

  Fields& fields_;
  std::uintptr_t salt_;
};

}  // namespace pagefam::fixed
