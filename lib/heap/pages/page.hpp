#pragma once

#include <atomic>
#include <boost/intrusive/set_hook.hpp>

#include "base/bytes.hpp"
#include "base/list.hpp"

namespace pagefam::heap {

class Family;

// The id of an interned origin. Pages only store these; origins/origin.hpp gives them meaning.
using OriginId = std::uint32_t;
inline constexpr OriginId kNoOrigin = 0;

// What is left to say about a freed block once its meta block is gone.
struct Tombstone {
  const void* address = nullptr;
  OriginId allocated = kNoOrigin;
  OriginId freed = kNoOrigin;
};

// Who a page goes back to. Pages never change owner, so an address never changes type.
struct PageOwner {
  std::atomic<std::size_t> reserved_bytes{0};  // Idle but resident. Written under locks::pool.
};

// The record of one page. It lives in side memory, outside the page.
struct Page {
  enum class Kind : std::uint8_t { kBlocks, kRun, kHuge };

  std::span<std::byte> memory() const noexcept { return {base, bytes}; }

  // Fixed while the page map leads here.
  std::byte* base = nullptr;
  std::size_t bytes = 0;
  Family* family = nullptr;
  PageOwner* owner = nullptr;
  std::size_t data_offset = 0;  // Of the first data block. It keeps the family's alignment.
  Kind kind = Kind::kBlocks;

  // Protected by the family's lock.
  bool in_use = false;
  std::size_t occupied = 0;  // Blocks that are not free.
  std::uint64_t epoch = 0;   // Of the latest block.
  Tombstone last_freed;

  // Protected by locks::pool.
  bool resident = false;
  boost::intrusive::set_member_hook<PlainLink> idle_hook;

  ListHook hook;  // In the owner's list while in use, else in the reserve or in none.
};

using PageList = List<Page, &Page::hook>;

}  // namespace pagefam::heap
