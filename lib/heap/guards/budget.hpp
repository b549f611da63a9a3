// Bounds what guarded blocks take, over all families. Any thread may call these.
#pragma once

#include "heap/origins/origin.hpp"
#include "os/guard_pages.hpp"

namespace pagefam::heap::guard_budget {

// The first block that goes unguarded for want of budget calls this, with no lock held.
using OnExhausted = void (*)(bool lacks_mappings) noexcept;
inline constinit OnExhausted on_exhausted = nullptr;

// A live block takes the VM pages that it lies in, and perhaps two of the kernel's mappings.
bool take_pages(std::size_t bytes) noexcept;
void give_back_pages(std::size_t bytes) noexcept;
bool take_mappings() noexcept;
void give_back_mappings() noexcept;

// Records and page tables are kept for good, and may take a quarter as much again.
bool take_for_records(std::size_t record_bytes, std::size_t page_bytes) noexcept;

// Samples that are never freed would come to fill the budget, so each stack has only a few live.
bool take_turn(OriginId sample) noexcept;
void give_back_turn(OriginId sample) noexcept;

}  // namespace pagefam::heap::guard_budget
