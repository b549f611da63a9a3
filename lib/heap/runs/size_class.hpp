// The sizes that cells for arrays come in. Rounding up lets memory that one request freed serve a
// similar one. Class 0 is for single objects, which need no rounding.
#pragma once

#include <array>

#include <pagefam/detail/cells.h>

#include "base/bytes.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMinStride = 8;  // This keeps tags to a third of a run.
inline constexpr std::size_t kMaxStride = kMiB;

namespace size_class {

// Sizes are first rounded up to a step: 16 bytes as far as 512, and then a sixteenth of a doubling.
[[gnu::always_inline]] constexpr std::size_t step_of(std::size_t bytes) noexcept {
  const std::size_t last = bytes - (bytes != 0 ? 1 : 0);
  const auto shift = static_cast<std::size_t>(std::bit_width(last | 256)) - 5;
  return 16 * (shift - 4) + (last >> shift);
}
constexpr std::size_t bytes_at(std::size_t step) noexcept {
  return step < 16 ? 16 * (step + 1) : (17 + step % 16) << (3 + step / 16);
}

// Not every step is a class. Small sizes have eight classes to a doubling. Large ones have four,
// and two more for the many buffers that are a power of two and a header. A multiple of a power of
// two stays a multiple of it when it is rounded up to a class.
constexpr bool is_class(std::size_t step) noexcept {
  if (bytes_at(step) > 4 * kKiB) return step % 4 == 3 || step % 16 < 2;
  return step < 16 || step % 2 == 1;
}

inline constexpr auto kByStep = [] {
  std::array<std::uint8_t, step_of(kMaxStride) + 1> classes{1};
  for (std::size_t step = 1; step < classes.size(); ++step)
    classes[step] = static_cast<std::uint8_t>(classes[step - 1] + (is_class(step - 1) ? 1 : 0));
  return classes;
}();
inline constexpr std::size_t kCount = kByStep.back() + 1;

// Left to itself, gcc calls this from unlikely branches, which gives each fast path a stack frame.
[[gnu::always_inline]] constexpr std::size_t of(std::size_t bytes) noexcept {
  return kByStep[step_of(bytes)];
}

constexpr std::size_t stride(std::size_t index) noexcept {
  PF_ASSERT(index != 0);
  return bytes_at(
      static_cast<std::size_t>(std::ranges::upper_bound(kByStep, index) - kByStep.begin()) - 1);
}

static_assert(stride(kCount - 1) == kMaxStride && stride(of(PF_SMALL_BYTES)) == PF_SMALL_BYTES);

}  // namespace size_class
}  // namespace pagefam::heap
