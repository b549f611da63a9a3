// The slow side of one thread's cache of one bin: refilling it, and emptying it when it is full.
#pragma once

#include "heap/runs/bin.hpp"

namespace pagefam::heap {

// Whoever calls these functions must have the thread's state to itself.
class Cache {
 public:
  // This needs locks::sweep. It gives null when memory has run out.
  static Cache* create(pf_cache& ends, Bin& bin) noexcept;
  Cache(pf_cache& ends, Bin& bin, std::size_t capacity) noexcept;

  // Pops a cell, refilling the cache if it is empty. The data is null when memory has run out.
  // `grown_bytes` is how much the thread's caches have grown since they were last flushed.
  pf_cell take(std::size_t shard, std::size_t& grown_bytes) noexcept;
  // Keeps a freed cell, making room if it has to.
  void keep(pf_cell cell) noexcept;
  // Gives back every cell, undoes any growth, and opens the cache. Its thread must not be on a fast
  // path.
  void flush() noexcept;

  // Another thread takes the cells in two steps, with a fence of all threads between. The cache's
  // own thread then has to flush it.
  void close() noexcept;
  void drain() noexcept;

  // Any thread that holds locks::sweep may call this.
  std::size_t count() const noexcept;

  const RunLayout layout;  // This copy saves realloc a load.
  Bin& bin;
  pf_cache* ends;  // It changes when the thread's table grows.
  Cache* next_in_thread = nullptr;

 private:
  enum class Miss : std::uint8_t { kNone, kEmpty, kFull };

  pf_cell* first_storage() noexcept { return reinterpret_cast<pf_cell*>(this + 1); }
  std::span<pf_cell> least_storage() noexcept;
  void use(std::span<pf_cell> storage) noexcept;
  void grow(std::size_t sharers, std::size_t& grown_bytes) noexcept;
  void set_count(std::size_t count) noexcept;
  std::size_t batch_for(Miss miss) noexcept;

  const std::size_t capacity_;  // The first storage has room for so many cells.
  std::span<pf_cell> storage_;
  std::atomic<pf_cell*> first_;  // The cells below this one have been drained.
  std::size_t taken_ = 0;        // It counts the cells taken from the bin. Each flush halves it.
  std::size_t overflowed_ = 0;   // It counts the cells given back since the last chance to grow.
  Miss last_miss_ = Miss::kNone;
};

}  // namespace pagefam::heap
