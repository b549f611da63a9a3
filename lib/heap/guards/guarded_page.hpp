// A page that holds one block between inaccessible VM pages, so that a stray access stops at once.
//
//   ... guard | unused | opened for the block | guard | next page ...
//
// The guard before a page is the last VM page of its neighbour. A page is never destroyed, and
// stays in the page map while it is free. So a signal handler can say whose block an address was
// near.
#pragma once

#include <optional>

#include "base/function_ref.hpp"
#include "heap/origins/fault.hpp"
#include "os/guard_pages.hpp"

namespace pagefam::heap {

// The family's lock protects the fields. `is_in_use` says that the block is live.
struct GuardedPage : Page {
  using FreePages = std::array<PageList, 64>;  // The index is the size's power of two.

  // Lends a family an inaccessible page with room for so many bytes. Gives null when the budget, or
  // address space, has run out. No lock may be held. Untyped families share their pages, and a
  // typed family keeps its own in `own`, which locks::pool protects.
  static GuardedPage* take(PageOwner& owner, FreePages*& own, std::size_t block_bytes) noexcept;
  // The caller must hold its owner's lock.
  void give_back() noexcept;
  // A caller that holds this owner's lock may rely on the answer. It takes locks::pool.
  bool is_lent_to(const PageOwner* family) const noexcept;

  // This many bytes can be opened.
  std::size_t usable_bytes() const noexcept;
  // Gives the VM pages that the block lies in.
  std::span<std::byte> opened() const noexcept;

  // Puts a block at the end of the page, or at its start, as the settings say.
  void place(std::size_t bytes, std::size_t align) noexcept;
  // Makes the placed block's VM pages usable, or gives false if the mappings have run out.
  bool open() const noexcept;
  void close() noexcept;
  // Alignment leaves a few accessible bytes beside a block. These fill and check them.
  void paint_margins() const noexcept;
  std::optional<Fault> check_margins() const noexcept;

  std::byte* data = nullptr;
  std::size_t data_bytes = 0;
  OriginId origin = kNoOrigin;
  OriginId freed_at = kNoOrigin;
  OriginId turn_of = kNoOrigin;  // A sample has taken a turn of this stack from the budget.
  os::Guarding way{};

  // locks::pool protects these, and changes of `owner`.
  bool is_lent = false;
  PageList* home = nullptr;      // The page waits here while it is free.
  std::uint64_t freed_when = 0;  // So many bytes of pages had been given back by then.
};

// Gives the block, live or freed, that is nearest to an address in a guarded page, or else null. It
// takes no lock.
const GuardedPage* guarded_page_near(const void* address) noexcept;

// Visits the addresses that guarded pages are cut from. The caller must hold the freeze.
void for_each_guarded_range(FunctionRef<Range> visit);

}  // namespace pagefam::heap
