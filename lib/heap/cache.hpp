#pragma once

#include "heap/runs/bin.hpp"

namespace pagefam::heap {

// The slow side of one thread's cache of one bin: refilling it, spilling it, and choosing its size.
//
// A cache starts small, since each cell in it can pin a whole run. It grows only when cells that
// it spilled are wanted again, and shrinks as soon as it spills twice with no refill between.
class Cache {
 public:
  Cache(pf_cache& cells, Bin& bin) noexcept;

  // Pops a cell, refilling the cache if it is empty. The data is null when memory has run out.
  pf_cell take() noexcept;
  // Keeps a freed cell, making room if it has to. False if the cache has no storage.
  bool keep(pf_cell cell) noexcept;
  // Gives back every cell, the claimed run and the storage.
  void flush() noexcept;

  Cache* next_in_thread = nullptr;

 private:
  std::size_t count() const noexcept {
    return static_cast<std::size_t>(cells().top - cells().bottom);
  }
  std::size_t capacity() const noexcept {
    return static_cast<std::size_t>(cells().limit - cells().bottom);
  }
  pf_cache& cells() const noexcept { return borrower_.cells; }
  void set_count(std::size_t count) noexcept;

  std::size_t usual_capacity() const noexcept;
  void refill() noexcept;
  void spill() noexcept;
  void resize(std::size_t capacity) noexcept;
  bool charge(std::size_t capacity) noexcept;

  Bin& bin_;
  Borrower borrower_;        // Its pointers change under the family's lock, except `top`.
  std::size_t storage_ = 0;  // Entries, which may be more than the capacity.
  std::size_t charged_ = 0;  // Bytes of the shared budget.
  std::size_t taken_ = 0;    // Cells ever refilled.
  std::size_t spilled_ = 0;  // Cells spilled since the last refill.
};

}  // namespace pagefam::heap
