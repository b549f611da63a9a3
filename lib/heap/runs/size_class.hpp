// Sizes that are rounded up, so that memory freed by one request can serve a similar one.
#pragma once

#include <array>

#include "base/bytes.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMinStride = 8;     // Keeps tags to a quarter of a run.
inline constexpr std::size_t kMaxStride = 8192;  // Keeps seven cells in a run.

// The classes of array cells. Class 0 is for single objects, which need no rounding.
namespace size_class {

inline constexpr std::size_t kUnit = 16;
inline constexpr std::size_t kCount = 33;

inline constexpr auto kStrides = [] {
  std::array<std::uint16_t, kCount> strides{};
  for (std::size_t i = 1; i < kCount; ++i) {
    strides[i] = static_cast<std::uint16_t>(round_to_class(strides[i - 1] + 1U, kUnit));
  }
  return strides;
}();
static_assert(kStrides.back() == kMaxStride);

inline constexpr auto kByUnits = [] {
  std::array<std::uint8_t, kMaxStride / kUnit + 1> classes{};
  std::uint8_t index = 1;
  for (std::size_t units = 0; units < classes.size(); ++units) {
    if (units * kUnit > kStrides[index]) ++index;
    classes[units] = index;
  }
  return classes;
}();

// `bytes` is at most kMaxStride.
constexpr std::size_t of(std::size_t bytes) noexcept {
  PF_ASSERT(bytes <= kMaxStride);
  return kByUnits[(bytes + kUnit - 1) / kUnit];
}

}  // namespace size_class
}  // namespace pagefam::heap
