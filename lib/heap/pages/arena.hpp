// Hands out addresses that have never been used, from a few large mappings.
#pragma once

#include <cstddef>

namespace pagefam::heap {

// Protected by locks::pool.
class Arena {
 public:
  // With `large_pages`, the mappings are whole large pages, which the caller faults in as it goes.
  constexpr Arena(bool large_pages = false) noexcept : large_pages_(large_pages) {}

  // Gives zeroed memory, or null when address space has run out.
  std::byte* take(std::size_t bytes, std::size_t align) noexcept;

  // Tells how much can be taken without a new mapping.
  std::size_t room() const noexcept { return static_cast<std::size_t>(end_ - cursor_); }

  // Gives back the rest of the large page that has been begun.
  void trim() noexcept;

  // Unmaps the addresses that have not been handed out.
  void unmap_rest() noexcept;

  // Call this before unmapping a type's pages: no arena will then accept the addresses used so far.
  static void retire_addresses() noexcept;

 private:
  bool grow(std::size_t bytes, std::size_t align) noexcept;

  bool large_pages_;
  std::byte* cursor_ = nullptr;
  std::byte* end_ = nullptr;
  std::size_t mapped_ = 0;
};

}  // namespace pagefam::heap
