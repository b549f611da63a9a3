// Ties the leak check to this process's options, suppressions and symbols.
#pragma once

#include "leaks/verdict.hpp"
#include "process/state.hpp"
#include "report/symbols.hpp"

namespace pagefam::process {

// When a typed block counts as a leak. A program that is not at its end has had no chance to free
// what it can still reach.
enum class Typed : bool { kLeaksIfLive, kLeaksIfUnreachable };

// One look at the heap. While it exists, what the thread allocates counts as the library's own.
class Inspection {
 public:
  // An entry point passes its return address, so that the library's frames are not scanned.
  explicit Inspection(const void* return_address, std::uint64_t since = 0);
  explicit Inspection(const os::ThreadRoots& roots, std::uint64_t since = 0,
                      Typed typed = Typed::kLeaksIfLive);

  std::size_t count_leaks() const { return leaks::count_leaks(query_); }
  stats::Snapshot leaks(bool with_sites = false);
  // Gives all that the JSON report has.
  stats::Snapshot everything();

 private:
  UncancellableOwnWork own_work_;
  os::ThreadRoots roots_;
  report::Symbols symbols_;
  leaks::LeakQuery query_;
};

}  // namespace pagefam::process
