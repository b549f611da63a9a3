// Adds functions and lines to a suite's record, or to a report from a stripped program, from files
// of the same build.
#pragma once

#include <map>

#include "report/debug_info.hpp"

namespace pagefam::command {

class LineFinder {
 public:
  // Each path is an unstripped binary, a debug file, or a directory to search for such files.
  // `copies` is a suite's directory. The lines of the system's libraries are slow to read, and come
  // only from a given path unless `reads_system_lines` is set.
  explicit LineFinder(const std::vector<std::string>& paths, std::string copies = "",
                      bool reads_system_lines = false);

  // Sites that turn out to lie on one line are joined, and all are put in order of size.
  void add_lines(stats::Snapshot& snapshot);
  // Also looks at the files as the running process has them, which may be in a container, or have
  // been replaced. It leaves the sites apart, and in their order.
  void add_lines_while_running(stats::Snapshot& snapshot);

  // Gives null if no file is of that module and build.
  report::DebugInfo* debug_info_for(const stats::Frame& frame);

  // Gives the paths in which no file matched any frame so far.
  std::vector<std::string> unused_paths() const;

 private:
  std::vector<std::string> files_in_process(const std::string& module) const;

  const std::vector<stats::Frame>& with_lines(report::DebugInfo& info, const stats::Frame& frame);
  void add_lines(stats::Location& location, bool is_raw);
  void add_lines_in_place(stats::Snapshot& snapshot);

  std::map<std::string, bool> was_used_;
  std::vector<std::pair<std::string, std::string>>
      files_;  // Each comes with the path that gave it.
  std::map<std::string, std::unique_ptr<report::DebugInfo>> by_module_;
  std::map<std::pair<const report::DebugInfo*, std::uintptr_t>, std::vector<stats::Frame>> frames_;
  std::string copies_;
  const stats::Snapshot* running_ = nullptr;
  bool reads_system_lines_;
};

}  // namespace pagefam::command
