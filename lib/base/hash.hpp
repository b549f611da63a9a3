// Hashing of numbers and addresses.
#pragma once

#include <bit>
#include <cstdint>

namespace pagefam {

// This is 2^64 divided by the golden ratio. The high bits of a product with it depend on every bit
// of the input.
inline constexpr std::uint64_t kHashFactor = 0x9E3779B97F4A7C15;

constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t value) noexcept {
  return (std::rotl(hash, 29) ^ value) * kHashFactor;
}

}  // namespace pagefam
