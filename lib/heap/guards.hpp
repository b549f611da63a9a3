// What surrounds and fills a block when checks are full, or when a checker is watching.
#pragma once

#include <cstddef>

#include "heap/block.hpp"
#include "heap/settings.hpp"

namespace pagefam::heap::guards {

// After the data. Before it, the meta block's guard word does the same job in every mode.
inline std::size_t red_zone_bytes() noexcept { return settings.guarded() ? Block::kAlign : 0; }

void on_allocate(Block& block) noexcept;
void on_free(Block& block) noexcept;

// The red zone, and in a freed block the poison.
bool are_intact(Block& block) noexcept;

// After a fault has been reported, so that it is reported once.
void restore(Block& block) noexcept;

}  // namespace pagefam::heap::guards
