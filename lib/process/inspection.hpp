#pragma once

#include "leaks/verdict.hpp"
#include "process/start.hpp"
#include "report/symbols.hpp"

namespace pagefam::process {

// One look at the heap, with the process's options and suppressions.
class Inspection {
 public:
  // For an entry point, which passes its return address.
  explicit Inspection(const void* return_address, std::uint64_t since = 0);
  explicit Inspection(const os::ThreadRoots& roots, std::uint64_t since = 0);

  std::size_t count_leaks() const { return leaks::count_leaks(query_); }
  stats::Snapshot leaks(bool with_sites = false);
  // All that the JSON report has.
  stats::Snapshot everything();

 private:
  UncancellableOwnWork own_work_;
  os::ThreadRoots roots_;
  report::Symbols symbols_;
  leaks::LeakQuery query_;
};

}  // namespace pagefam::process
