// A baseline: the leaks that a project has today, so that only new ones fail. docs/guides/suites.md
// describes the file.
#pragma once

#include "analysis/sources.hpp"

namespace pagefam::command {

class Baseline {
 public:
  struct Entry {
    std::vector<std::string> key;  // It has the family, and then the functions from the innermost.
    std::size_t wrappers = 0;      // So many of the functions come before the one that is blamed.
    bool is_cut = false;           // Further callers were not recorded.
    std::string checksum;          // This is of the code at all of the calls.
    std::string code;              // This is the blamed line's. It is empty if it is unknown.

    std::string text() const;
  };

  struct Outcome {
    stats::Amount known;
    std::vector<std::string> unused;  // These are the texts of the entries that did not occur.
  };

  // These two throw std::runtime_error, with a message that names the cause.
  static Baseline parse(std::string_view bytes);
  static Baseline read(const std::string& path);
  static Baseline of(const std::vector<stats::Snapshot>& reports, Sources& sources);

  std::string text() const;
  std::size_t size() const noexcept { return entries_.size(); }

  // Removes the leaks that have an entry.
  Outcome apply(std::vector<stats::Snapshot>& reports, Sources& sources) const;

 private:
  std::vector<Entry> entries_;
};

}  // namespace pagefam::command
