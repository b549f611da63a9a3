// The directory in which a suite's processes leave their journal and records, and how those become
// reports.
#pragma once

#include <filesystem>
#include <map>

#include "stats/snapshot.hpp"

namespace pagefam::command {

struct SuiteReports {
  std::vector<stats::Snapshot> reports;          // There is one for each process that counts.
  std::map<std::string, std::size_t> uncounted;  // It has the number of the others, by program.
};

// The directory is a temporary one, and goes with this object.
class Records {
 public:
  // `programs` is the list that process/counted_programs.hpp describes.
  explicit Records(std::string programs);
  Records(const Records&) = delete;
  Records& operator=(const Records&) = delete;
  ~Records();

  std::string path() const { return inner_; }

  // The child that is about to become the suite's command calls this.
  void note_launch(const std::string& program, const std::vector<std::string>& words) const;

  // It waits a moment for processes that have outlived the command.
  SuiteReports collect() const;

 private:
  std::string read_journal() const;

  std::string programs_;
  std::filesystem::path outer_;
  std::filesystem::path inner_;
};

}  // namespace pagefam::command
