// The sizes that cells for arrays come in. Rounding up lets memory that one request freed serve a
// similar one. Class 0 is for single objects, which need no rounding.
#pragma once

#include <pagefam/detail/cells.h>

#include "base/bytes.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMinStride = 8;  // This keeps tags to a third of a run.
inline constexpr std::size_t kMaxStride = kMiB;

namespace size_class {

// Sizes go up in steps of 16 bytes as far as 128, and then four to a doubling, so that under a
// fifth of a cell is wasted. A multiple of a power of two stays a multiple of it when rounded.
constexpr std::size_t of(std::size_t bytes) noexcept {
  PF_ASSERT(bytes <= kMaxStride);
  const std::size_t last = bytes - (bytes != 0 ? 1 : 0);
  const auto step_shift = static_cast<std::size_t>(std::bit_width(last | 64)) - 3;
  return 4 * (step_shift - 4) + (last >> step_shift) + 1;
}

constexpr std::size_t stride(std::size_t index) noexcept {
  PF_ASSERT(index != 0);
  return index <= 4 ? index * PF_SMALL_STEP : (5 + (index - 1) % 4) << (3 + (index - 1) / 4);
}

// No size leads to this class. Its cells are of the largest size, and hold buffers that are
// growing.
inline constexpr std::size_t kGrowing = of(kMaxStride) + 1;
inline constexpr std::size_t kCount = kGrowing + 1;

static_assert(stride(kGrowing - 1) == kMaxStride && stride(of(PF_SMALL_BYTES)) == PF_SMALL_BYTES);

}  // namespace size_class
}  // namespace pagefam::heap
