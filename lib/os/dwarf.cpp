#include "os/dwarf.hpp"

#include <sys/auxv.h>

#include <array>
#include <optional>

namespace pagefam::os::dwarf {
namespace {

using Base = FrameRule::Base;

// A frame with AArch64's scalable vectors has a size that depends on their length. The tables read
// that length, in words, as register 46.
std::optional<Sum> register_plus(std::uint64_t number, std::uint64_t offset) noexcept {
#if defined(__aarch64__)
  if (number == 46 && (getauxval(AT_HWCAP) & HWCAP_SVE) != 0) {
    register std::uint64_t words __asm__("x0");
    __asm__ volatile(".inst 0x04E0E3E0" : "=r"(words));  // cntd x0
    return Sum{Base::kNone, words + offset};
  }
#endif
  if (base_of(number) == Base::kNone) return std::nullopt;
  return Sum{base_of(number), offset};
}

std::optional<Sum> operand(std::uint8_t code, Cursor& cursor) noexcept {
  const auto plain = [](auto value) { return Sum{Base::kNone, static_cast<std::uint64_t>(value)}; };
  if (code >= 0x30 && code < 0x50) return plain(code - 0x30);  // lit
  if ((code >= 0x70 && code < 0x90) || code == 0x92) {         // breg and bregx
    const std::uint64_t number = code == 0x92 ? cursor.number() : code - 0x70U;
    return register_plus(number, cursor.number(true));
  }
  switch (code) {
    case 0x08: return plain(cursor.fixed());  // const1u, and its signed and wider forms
    case 0x09: return plain(std::int64_t{cursor.fixed<std::int8_t>()});
    case 0x0A: return plain(cursor.fixed<std::uint16_t>());
    case 0x0B: return plain(cursor.fixed<std::int16_t>());
    case 0x10: return plain(cursor.number());      // constu
    case 0x11: return plain(cursor.number(true));  // consts
    default: return std::nullopt;
  }
}

enum : std::uint8_t {
  kLoad = 0x06,
  kMinus = 0x1C,
  kTimes = 0x1E,
  kPlus = 0x22,
  kPlusNumber,
  kShift
};

// A register can only have numbers added to it or taken from it.
std::optional<Sum> combine(std::uint8_t code, Sum left, Sum right) noexcept {
  if (code == kPlus && left.base == Base::kNone) std::swap(left, right);
  if (right.base != Base::kNone) return std::nullopt;
  if (code == kPlus) return Sum{left.base, left.offset + right.offset};
  if (code == kMinus) return Sum{left.base, left.offset - right.offset};
  if (left.base != Base::kNone) return std::nullopt;
  return Sum{Base::kNone,
             code == kTimes ? left.offset * right.offset : left.offset << right.offset % 64};
}

}  // namespace

Sum evaluate(Range expression, Base start) noexcept {
  std::array<Sum, 6> stack{Sum{start}};
  std::size_t depth = start != Base::kNone ? 1 : 0;
  Cursor cursor{expression.data()};
  const std::byte* const end = expression.data() + expression.size();
  while (cursor.at < end) {
    const std::uint8_t code = cursor.fixed();
    std::optional<Sum> result;
    if (code == kLoad) {
      if (depth != 0 && cursor.at == end) (result = stack[--depth])->is_loaded = true;
    } else if (code == kPlusNumber) {
      if (depth != 0) result = combine(kPlus, stack[--depth], {Base::kNone, cursor.number()});
    } else if (code == kPlus || code == kMinus || code == kTimes || code == kShift) {
      if (depth >= 2) depth -= 2, result = combine(code, stack[depth], stack[depth + 1]);
    } else {
      result = operand(code, cursor);
    }
    if (!result || depth == stack.size()) return {};
    stack[depth++] = *result;
  }
  return depth != 0 && cursor.at == end ? stack[depth - 1] : Sum{};
}

}  // namespace pagefam::os::dwarf
