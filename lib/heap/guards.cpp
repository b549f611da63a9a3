#include "heap/guards.hpp"

#include <cstring>

namespace pagefam::heap::guards {
namespace {

// Neither is a likely value, a valid pointer or text.
constexpr int kRedZone = 0xFB;
constexpr int kPoison = 0xFD;

// A checker sees the access itself, and would object to ours.
bool uses_patterns() noexcept { return settings.full_checks && !settings.checker; }

bool is_filled(const std::byte* data, std::size_t bytes, int value) noexcept {
  return bytes == 0 ||
         (std::to_integer<int>(*data) == value && std::memcmp(data, data + 1, bytes - 1) == 0);
}

}  // namespace

void on_allocate(Block& block) noexcept {
  if (settings.checker) os::checker::allocated(block.data(), block.bytes());
  restore(block);
}

void on_free(Block& block) noexcept {
  if (settings.checker) os::checker::freed(block.data(), block.bytes());
  restore(block);
}

bool are_intact(Block& block) noexcept {
  if (!uses_patterns()) return true;
  return is_filled(block.data() + block.bytes(), red_zone_bytes(), kRedZone) &&
         (block.is_live() || is_filled(block.data(), block.bytes(), kPoison));
}

void restore(Block& block) noexcept {
  if (!uses_patterns()) return;
  std::memset(block.data() + block.bytes(), kRedZone, red_zone_bytes());
  if (!block.is_live()) std::memset(block.data(), kPoison, block.bytes());
}

}  // namespace pagefam::heap::guards
