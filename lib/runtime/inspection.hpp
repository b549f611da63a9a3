#pragma once

#include "report/symbols.hpp"
#include "runtime/process.hpp"
#include "stats/leaks.hpp"

namespace pagefam::runtime {

// One look at the heap, with the process's options and suppressions.
class Inspection {
 public:
  // For an entry point, which passes its return address.
  explicit Inspection(const void* return_address, std::uint64_t since = 0);
  explicit Inspection(const os::ThreadRoots& roots, std::uint64_t since = 0);

  std::size_t count_leaks() const { return stats::count_leaks(query_); }
  stats::Snapshot leaks(bool with_sites = false);
  // All that the JSON report has.
  stats::Snapshot everything();

 private:
  OwnWork own_work_;
  os::ThreadRoots roots_;
  report::Symbols symbols_;
  stats::LeakQuery query_;
};

}  // namespace pagefam::runtime
