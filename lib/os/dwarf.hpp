// The numbers and expressions that unwind tables are made of.
#pragma once

#include <cstring>

#include "os/frame_rule.hpp"

namespace pagefam::os::dwarf {

// These are DWARF's numbers for the registers.
#if defined(__x86_64__)
inline constexpr std::uint64_t kStackPointer = 7;
inline constexpr std::uint64_t kFramePointer = 6;
#else
inline constexpr std::uint64_t kStackPointer = 31;
inline constexpr std::uint64_t kFramePointer = 29;
#endif

inline FrameRule::Base base_of(std::uint64_t number) noexcept {
  return number == kStackPointer   ? FrameRule::Base::kStackPointer
         : number == kFramePointer ? FrameRule::Base::kFramePointer
                                   : FrameRule::Base::kNone;
}

struct Cursor {
  template <class Value = std::uint8_t>
  Value fixed() noexcept {
    Value value;
    std::memcpy(&value, at, sizeof value);
    at += sizeof value;
    return value;
  }

  // Reads a number of seven bits a byte, lowest first.
  std::uint64_t number(bool is_signed = false) noexcept {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64;) {
      const std::uint8_t byte = fixed();
      value |= std::uint64_t{byte & 0x7FU} << shift;
      shift += 7;
      if ((byte & 0x80) == 0)
        return is_signed && (byte & 0x40) != 0 && shift < 64 ? value | UINT64_MAX << shift : value;
    }
    return value;
  }

  // The low half of an encoding gives the width, and 0x10 means that the value counts from here.
  std::uintptr_t pointer(std::uint8_t encoding) noexcept {
    const std::uintptr_t base = (encoding & 0x70) == 0x10 ? address_of(at) : 0;
    switch (encoding & 0x0F) {
      case 0x1: return base + number();
      case 0x2: return base + fixed<std::uint16_t>();
      case 0x3: return base + fixed<std::uint32_t>();
      case 0x9: return base + number(true);
      case 0xA: return base + static_cast<std::uintptr_t>(fixed<std::int16_t>());
      case 0xB: return base + static_cast<std::uintptr_t>(fixed<std::int32_t>());
      default: return base + fixed<std::uint64_t>();
    }
  }

  // Reads a length and that many bytes.
  Range block(std::size_t bytes) noexcept { return {(at += bytes) - bytes, bytes}; }

  const std::byte* at;
};

// A register plus an offset. With no base it is a plain number.
struct Sum {
  FrameRule::Base base = FrameRule::Base::kNone;
  std::uint64_t offset = 0;
  bool is_loaded = false;  // The value is the word that is stored at the sum.
};

// Evaluates the kinds of expression that compilers write for frames. `start` is what the stack
// holds at first. The result has no base if the expression is of another kind.
Sum evaluate(Range expression, FrameRule::Base start) noexcept;

}  // namespace pagefam::os::dwarf
