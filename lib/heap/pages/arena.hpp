#pragma once

#include <cstddef>

namespace pagefam::heap {

// Hands out addresses that have never been used, from few large mappings. Protected by locks::pool.
class Arena {
 public:
  // With large pages, a family that fills megabytes takes far fewer faults and TLB misses.
  explicit constexpr Arena(bool large_pages) noexcept : large_pages_(large_pages) {}

  // The page map has room for the range. Null when address space has run out.
  std::byte* take(std::size_t bytes, std::size_t align) noexcept;

  // Call before memory goes back, or the kernel would refill the holes to rebuild a large page.
  void settle() noexcept;

  // Gives back the rest of a large page that has been started.
  void trim() noexcept;

  // Call before unmapping pages: no arena will then accept the addresses used so far.
  static void retire_addresses() noexcept;

 private:
  bool grow(std::size_t bytes, std::size_t align) noexcept;

  bool large_pages_;
  std::byte* settled_ = nullptr;
  std::byte* cursor_ = nullptr;
  std::byte* end_ = nullptr;
  std::size_t mapped_ = 0;
};

}  // namespace pagefam::heap
