// Pages that may not be touched. From Linux 6.13 on, the kernel can mark them in its page tables.
// Elsewhere, and in locked memory, they need mappings of their own, of which a process has few.
#pragma once

#include <span>

#include "base/bytes.hpp"

namespace pagefam::os {

enum class Guarding : bool { kByMarks, kByMappings };

struct GuardedRange {
  std::byte* base = nullptr;  // It is null if address space has run out.
  Guarding way = Guarding::kByMarks;
};

GuardedRange map_guarded(std::size_t bytes) noexcept;

// Makes guarded pages usable, and zero. Gives false if the kernel refuses.
bool unguard(std::span<std::byte> pages, Guarding way) noexcept;

// Drops the pages' contents and guards them again, in the same way if it can. Gives the way.
Guarding guard(std::span<std::byte> pages, Guarding way) noexcept;

std::size_t most_mappings() noexcept;

}  // namespace pagefam::os
