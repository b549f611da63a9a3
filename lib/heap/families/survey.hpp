// Reads the heap a page at a time, while the program goes on. No thread waits for longer than one
// page takes, so the pages are of slightly different moments. No lock may be held.
#pragma once

#include "heap/families/view.hpp"

namespace pagefam::heap::survey {

struct Live {
  const std::byte* address;
  std::size_t bytes;
  OriginId origin;
  std::uint32_t count =
      1;  // It can stand for several that are alike, and then has the first address.
  std::uintptr_t first_word = 0;  // The survey leaves this to its caller.
};

// No page has more blocks than this.
inline constexpr std::size_t kMostInAPage = 16384;

struct PageView {
  Owner owner;
  Range memory;
  std::span<Live> live;  // They are in order of address.
  std::size_t free_blocks = 0;
  std::size_t meta_bytes = 0;
  std::size_t released_bytes = 0;
  bool is_run = false;
  bool has_meta_inside = true;
  bool is_summed = false;  // Cells that are alike share an entry.
};

// To sum the cells of a run that is mostly live takes a fifth of the time that listing them does.
enum class Detail : bool { kSumsFullRuns, kEachBlock };

// For each page, `peek` runs while the blocks can be read, and must not allocate. `visit` runs
// after it with no lock held. `room` is for the list of one page.
void for_each_page(std::span<Live> room, Detail detail, FunctionRef<PageView&> peek,
                   FunctionRef<const PageView&> visit);

// Calls visit(owner, size of an object, usage). The usage has what no page tells: the peak, and the
// family's part of the reserve as its committed bytes.
void for_each_family(FunctionRef<const Owner&, std::size_t, const pf_usage&> visit);

// Visits the idle memory that may be resident. `visit` may use side memory, and no other.
void for_each_reserved_range(FunctionRef<Range> visit);

}  // namespace pagefam::heap::survey
