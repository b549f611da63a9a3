// The record of a page, and of who owns it.
#pragma once

#include <array>
#include <atomic>

#include <pagefam/detail/cells.h>

#include "base/bytes.hpp"
#include "base/list.hpp"

namespace pagefam::heap {

class Family;

// Runs start at a multiple of this, and are a whole number of them long.
inline constexpr std::size_t kUnit = std::size_t{1} << PF_UNIT_SHIFT;

// The id of an interned origin. Pages only store these; origins/origin.hpp gives them meaning.
using OriginId = std::uint32_t;
inline constexpr OriginId kNoOrigin = 0;

// What is left to say about a freed block once its meta block is gone.
struct Tombstone {
  const void* address = nullptr;
  OriginId allocated = kNoOrigin;
  OriginId freed = kNoOrigin;
  const char* family = nullptr;
};

// A set of addresses that may serve each other's purposes. Protected by locks::pool.
struct Pool {
  // This much went back to the kernel lately, and the pool has not yet had to take it again.
  std::size_t purged_bytes = 0;
  std::uint64_t purged_at = 0;  // The time is in milliseconds.
};

// A family, as the page pool knows it. A typed family has a pool of its own, so that an address
// never changes type.
struct PageOwner {
  Family& family;
  const char* const name;
  std::atomic<bool> is_untyped{false};
  // The library's own family does not, or a stale pointer of the library's could hide a leak.
  std::atomic<bool> uses_shared_pool{false};
  std::atomic<std::size_t> reserved_bytes{0};  // It is its part of the reserve, under locks::pool.
  Pool pool{};
};

// The record of one page. It lives in side memory, outside the page.
struct Page {
  enum class Kind : std::uint8_t { kBlocks, kRun, kHuge, kGuarded };

  std::span<std::byte> memory() const noexcept { return {base, bytes}; }

  // These are fixed while the page map leads here.
  std::byte* base = nullptr;
  std::size_t bytes = 0;
  PageOwner* owner = nullptr;
  std::uint32_t data_offset = 0;  // The first data block starts here, suitably aligned.
  Kind kind = Kind::kBlocks;
  bool came_zeroed = false;
  bool suits_large_pages = false;  // A resize of the block may clear it.

  // The lock of the list that the page is in protects these.
  bool is_in_use = false;    // A page of blocks is in its family's list.
  std::size_t occupied = 0;  // With deferred merging, it counts the blocks that are not free.
  std::uint64_t epoch = 0;   // It is the epoch of the latest block.
  ListHook hook;
};

using PageList = List<Page, &Page::hook>;

}  // namespace pagefam::heap
