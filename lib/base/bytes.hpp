// Arithmetic on sizes and addresses.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#include "base/assert.hpp"

namespace pagefam {

using Range = std::span<const std::byte>;

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;

// std::has_single_bit calls a function to count the bits, unless the build may assume an
// instruction for that.
constexpr bool is_power_of_two(std::size_t value) noexcept {
  return value != 0 && (value & (value - 1)) == 0;
}

// `align` is a power of two.
constexpr std::size_t round_up(std::size_t value, std::size_t align) noexcept {
  PF_ASSERT(is_power_of_two(align));
  return (value + align - 1) & ~(align - 1);
}

inline std::uintptr_t address_of(const void* pointer) noexcept {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

inline const std::byte* end_of(Range range) noexcept { return range.data() + range.size(); }

// This compares addresses as numbers, so the pointer may be any value at all.
inline bool contains(std::span<const std::byte> range, const void* pointer) noexcept {
  return address_of(pointer) - address_of(range.data()) < range.size();
}

inline std::byte* align_up(std::byte* pointer, std::size_t align) noexcept {
  return pointer + (round_up(address_of(pointer), align) - address_of(pointer));
}

inline bool is_filled(Range range, int value) noexcept {
  return range.empty() || (std::to_integer<int>(range[0]) == value &&
                           std::memcmp(range.data(), range.data() + 1, range.size() - 1) == 0);
}

// Forces the compiler to have the value in a register here, and to forget what it knew about it.
template <class Value>
Value in_register(Value value) noexcept {
  __asm__ volatile("" : "+r"(value));
  return value;
}

}  // namespace pagefam
