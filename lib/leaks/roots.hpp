// Finds the roots: the memory outside the heap from which a program can still reach a block. The
// caller must hold a heap::locks::Freeze, so that the heap's pages stay as they are.
#pragma once

#include "leaks/scratch.hpp"
#include "os/mappings.hpp"

namespace pagefam::leaks {

class Roots {
 public:
  using Visit = os::MemoryReader::Visit;  // A register comes from a null address.

  // Throws std::bad_alloc if the mappings cannot be listed, since then no block can be called
  // unreachable. `reader` must not be one that `visit` uses.
  Roots(const os::StoppedThreads& threads, os::MemoryReader& reader);

  // Visits globals, thread-local storage, the live part of each stack, registers, the regions that
  // the program has named, and the pages of its own mappings that it has used.
  void for_each(Visit visit);

  // Visits the pages of shared mappings that are in memory. The process may have written a pointer
  // there through an earlier mapping, but they can be gigabytes, so they are a last resort.
  void for_each_unlikely(Visit visit);

  // Visits the pointers that a thread has outside memory. for_each() includes them.
  static void for_each_register(const os::ThreadRoots& thread, Visit visit);

  std::span<const os::ThreadRoots> threads() const noexcept { return threads_.roots(); }
  // Gives nothing if the bounds are unknown.
  Range stack_of(const os::ThreadRoots& thread) const noexcept;

 private:
  void read(Range range, os::MemoryReader::Pages pages, Visit visit);

  const os::StoppedThreads& threads_;
  os::MemoryReader& reader_;
  Range main_stack_;
  ScratchVector<os::Mapping> mappings_;
  ScratchVector<Range> holes_;  // The scan skips these. They are in order of address.
};

// The library's variables are no roots, but the program may have left its only pointer to a block
// there, as the context of a callback.
enum class Callback { kLog, kFault };
void set_context_as_root(Callback callback, const void* context) noexcept;

// The program can name further memory that holds pointers, wherever it lies. Removing gives false
// for a region that was not added.
void add_root_region(Range region) noexcept;
bool remove_root_region(Range region) noexcept;

}  // namespace pagefam::leaks
