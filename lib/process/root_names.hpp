// Tells a search for holders where the program's variables are, and names the roots that it found.
#pragma once

#include "leaks/holders.hpp"
#include "report/symbols.hpp"

namespace pagefam::process {

class RootNames {
 public:
  explicit RootNames(report::Symbols& symbols);

  const leaks::HolderQuery& query() const noexcept { return query_; }
  stats::Root describe(const leaks::Area& area) const;

 private:
  report::Symbols& symbols_;
  std::vector<report::Global> globals_;
  std::vector<const heap::Module*> modules_;  // There is one for each of the query's thread_locals.
  leaks::HolderQuery query_;
};

}  // namespace pagefam::process
