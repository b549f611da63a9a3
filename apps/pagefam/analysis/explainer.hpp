// Adds to reports what the programs' files can tell: lines, types, fields and the tree of holders.
#pragma once

#include <span>

#include "analysis/types/catalog.hpp"

namespace pagefam::command {

class Explainer {
 public:
  // LineFinder describes the arguments.
  explicit Explainer(const std::vector<std::string>& paths, std::string copies = "",
                     bool reads_system_lines = false)
      : finder_(paths, std::move(copies), reads_system_lines) {}

  enum class Age : bool { kUnknown, kFresh };
  // What one report learns of a stack's type, the others get too.
  void explain(std::span<stats::Snapshot> reports, Age age = Age::kUnknown);

  // These are the two steps for a profile of a process that still runs.
  void add_lines_while_running(stats::Snapshot& profile) {
    finder_.add_lines_while_running(profile);
  }
  void add_types(stats::Snapshot& report, Age age);

  std::vector<std::string> unused_paths() const { return finder_.unused_paths(); }

 private:
  LineFinder finder_;
  Catalog catalog_{finder_};
};

bool is_too_old_for_types(const stats::Snapshot& report);
// Drops what a report has for types, so that it gets the names that an old one does.
void do_without_types(stats::Snapshot& report);

}  // namespace pagefam::command
