// The slow side of one thread's cache of one bin: refilling it, spilling it, and choosing its size.
//
// A cache starts small, since each cell in it can keep a whole run from the kernel. It grows when
// cells that it spilled are wanted again, and shrinks once it has spilled as much as it holds with
// no refill between. All caches share one budget, and a sweep takes back what lies idle in them.
#pragma once

#include "heap/runs/bin.hpp"

namespace pagefam::heap {

// Makes the thread's frees prefetch what lies so many bytes on. With 0 they prefetch nothing.
void look_ahead(pf_thread& thread, std::int32_t bytes) noexcept;

// Whoever calls these functions must have the thread's state to itself. See thread_state.hpp.
class Cache {
 public:
  Cache(pf_cache& cells, Bin& bin) noexcept;

  // Pops a cell, refilling the cache if it is empty. The data is null when memory has run out.
  pf_cell take(pf_thread& thread) noexcept;
  // Keeps a freed cell, making room if it has to, or else gives it to the bin.
  void keep(pf_thread& thread, pf_cell cell) noexcept;
  // Gives back every cell. The cache's thread must not be on a fast path.
  void flush() noexcept;
  // Flushes the cache of an ending thread, unless it fits in `room` bytes and is likely to serve
  // the next thread. Gives the bytes that it keeps.
  std::size_t flush_unless_useful(std::size_t room) noexcept;

  // Tells whether the cache has been left alone since the last call.
  bool was_idle() noexcept;
  bool is_open() const noexcept { return charged_ != 0; }

  // Another thread takes the cells in two steps, with a fence of all threads between. After that
  // fence at most one push or pop can still be under way, and that touches only the top entry.
  void close() noexcept;
  void drain_if_closed(bool is_popping) noexcept;

  // Tells whether caches hold more than their budget, or one has lately been refused room.
  static bool are_short_of_room() noexcept;
  static void forget_refusals() noexcept;
  // In a new child, only the caches that it keeps count against the budget.
  static void reset_budget() noexcept;
  void charge_again() const noexcept;

  const RunLayout layout;  // This copy saves realloc a load.
  Cache* next_in_thread = nullptr;

 private:
  pf_cache& cells() const noexcept { return borrower_.cells; }
  std::size_t count() const noexcept { return static_cast<std::size_t>(cells().top - storage_); }
  void set_count(std::size_t count) noexcept;
  bool is_scattered() const noexcept;

  void refill(std::size_t shard) noexcept;
  void spill(pf_thread& thread) noexcept;
  void resize(std::size_t capacity) noexcept;
  bool charge(std::size_t capacity) noexcept;

  Bin& bin_;
  Borrower borrower_;
  const std::size_t usual_;  // A cache may have this capacity whatever the budget says.
  pf_cell* storage_ = nullptr;
  std::size_t stored_ = 0;  // The storage has this many entries, which may be more than are used.
  std::size_t capacity_ = 0;
  std::size_t charged_ = 0;     // The cache has this many bytes of the budget.
  std::size_t taken_ = 0;       // It counts the cells that were ever refilled.
  std::size_t spilled_ = 0;     // It counts the cells that were spilled since the last refill.
  std::size_t last_spill_ = 0;  // So many were spilled before the latest stretch of refills,
  std::size_t refilled_ = 0;    // which has brought back this many.
  const pf_cell* seen_top_ = nullptr;  // A miss resets this, so that the cache does not look idle.
  bool closed_ = false;
};

}  // namespace pagefam::heap
