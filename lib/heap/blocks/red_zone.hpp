// Red zones and poison: byte patterns around a live block and inside a freed one, which a stray
// write disturbs. They are used with full checks. A sanitizer watches those bytes itself.
#pragma once

#include <cstring>

#include "heap/blocks/block.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap::red_zone {

// Neither pattern is a likely value, a valid pointer or text.
inline constexpr int kPattern = 0xFB;
inline constexpr int kPoison = 0xFD;

// Gives the size of the zone after the data. The zone before the data is the last word of the meta
// block, which is there in every mode.
inline std::size_t bytes() noexcept { return settings.red_zones() ? Block::kAlign : 0; }

// A sanitizer sees a stray access itself, and would object to our writing the patterns.
inline bool uses_patterns() noexcept { return settings.full_checks && !settings.sanitizer; }

// Checks the red zone, and in a freed block the poison too.
inline bool are_intact(Block& block) noexcept {
  if (!uses_patterns()) return true;
  return is_filled({block.data() + block.bytes(), bytes()}, kPattern) &&
         (block.is_live() || is_filled({block.data(), block.bytes()}, kPoison));
}

// Writes the patterns. Doing so again after a fault means that the fault is reported only once.
inline void paint(Block& block) noexcept {
  if (!uses_patterns()) return;
  std::memset(block.data() + block.bytes(), kPattern, bytes());
  if (!block.is_live()) std::memset(block.data(), kPoison, block.bytes());
}

}  // namespace pagefam::heap::red_zone
