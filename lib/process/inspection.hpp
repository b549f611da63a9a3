// Ties the leak check to this process's options, suppressions and symbols.
#pragma once

#include "leaks/census.hpp"
#include "leaks/verdict.hpp"
#include "process/state.hpp"
#include "report/symbols.hpp"

namespace pagefam::process {

inline bool needs_roots(Typed typed) noexcept {
  return heap::anything_untyped || typed == Typed::kLeaksIfUnreachable;
}

// One look at the heap. While it exists, what the thread allocates counts as the library's own.
class Inspection {
 public:
  // An entry point passes its return address, so that the library's frames are not scanned.
  Inspection(const void* return_address, Typed typed, std::uint64_t since = 0);
  Inspection(const os::ThreadRoots& roots, Typed typed, std::uint64_t since = 0);

  // In a copy of the process, the original's threads take the place of its own.
  void use(const os::StoppedThreads& threads) noexcept { query_.threads_of_original = &threads; }

  std::size_t count_leaks() const { return leaks::count_leaks(query_); }
  stats::Snapshot leaks(bool with_sites = false);
  // Gives the leaks with addresses in place of lines, for a suite.
  stats::Snapshot record();
  // Gives all that the JSON report has.
  stats::Snapshot everything();
  // Gives that and who holds the memory, for a process that is still running.
  stats::Snapshot everything_with_holders();

 private:
  stats::Snapshot leaks_and_sites();

  UncancellableOwnWork own_work_;
  os::ThreadRoots roots_;
  report::Symbols symbols_;
  leaks::LeakQuery query_;
  std::vector<leaks::Area> areas_;
};

// Gives the sites, the families and the resident memory, with addresses in place of names. It
// reads no symbols. `occasion` completes the words "was profiled".
stats::Snapshot as_profile(leaks::Census census, const char* occasion);

}  // namespace pagefam::process
