// All that a leak check may know of the heap: what is live, and which memory is the heap's own.
// It is read-only. The visits need the freeze, except at start, while there is one thread.
#pragma once

#include "base/function_ref.hpp"
#include "heap/origins/origin.hpp"
#include "heap/pages/locks.hpp"
#include "heap/runs/cells.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {

// While these are false, a leak check can skip most of its work.
inline constinit std::atomic<bool> anything_ignored{false};
inline constinit std::atomic<bool> anything_untyped{false};

// Orders owners by how many live allocations they have, and then by their age.
using Rank = std::pair<std::size_t, std::size_t>;

// The family or fixed heap that an allocation belongs to.
struct Owner {
  Rank rank() const noexcept { return {count, number}; }

  const char* name;
  std::size_t number;  // No two owners have the same.
  std::size_t count;   // This is roughly how many live allocations it has.
  bool untyped = false;
  bool ignored = false;
  bool internal = false;
};

// Describes a family with a count of 0, which takes no lock.
Owner uncounted_owner(const Family& family) noexcept;

// One live block or cell.
struct Allocation {
  const std::byte* address;
  std::size_t bytes;
  OriginId origin;
  std::uint64_t epoch;
};

// Visits the live blocks and the runs of every family. With an epoch other than 0, it visits no
// runs, and gives `on_block` the blocks and cells of that epoch or later.
void for_each_live(std::uint64_t since, FunctionRef<const Owner&, const Allocation&> on_block,
                   FunctionRef<const Owner&, const Cells&> on_run);

// Gives the epoch in which a live cell was allocated, or an earlier one if no scope was open.
std::uint64_t epoch_of(const Cells& cells, std::size_t index) noexcept;

// Visits the heap's own records, its idle memory and its huge blocks. None of them is a root.
// `visit` must not use side memory.
void for_each_private_range(FunctionRef<Range> visit);

// Visits the parts of a range that lie outside the heap's pages.
void for_each_part_outside_pages(Range range, FunctionRef<Range> visit);

PF_UNCHECKED inline std::uintptr_t read_word(std::uintptr_t at) noexcept {
  using AnyWord [[gnu::may_alias]] = std::uintptr_t;
  return *reinterpret_cast<const AnyWord*>(at);
}

// Tells whether an address counts as a pointer to an allocation.
inline bool points_into(const std::byte* data, std::size_t bytes, std::uintptr_t address) noexcept {
  const std::uintptr_t offset = address - address_of(data);
  if (offset < bytes || offset == 0) return true;
  // `new T[0]` stores the count, and gives the address after it.
  return offset == bytes && bytes == sizeof(std::size_t) && read_word(address_of(data)) == 0;
}

}  // namespace pagefam::heap
