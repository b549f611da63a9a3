// Adds functions and lines to a report from a stripped program, from files of the same build.
#pragma once

#include <map>

#include "report/debug_info.hpp"

namespace pagefam::command {

class LineFinder {
 public:
  // Each path is an unstripped binary, a debug file, or a directory to search for such files.
  explicit LineFinder(const std::vector<std::string>& paths);

  void add_lines(stats::Snapshot& snapshot);

  // Gives the paths in which no file matched any frame so far.
  std::vector<std::string> unused_paths() const;

 private:
  report::DebugInfo* debug_info_for(const stats::Frame& frame);
  std::vector<stats::Frame> with_lines(const stats::Frame& frame);
  void add_lines(stats::Location& location);

  std::map<std::string, bool> was_used_;
  std::vector<std::pair<std::string, std::string>>
      files_;  // Each comes with the path that gave it.
  std::map<std::string, std::unique_ptr<report::DebugInfo>> by_build_id_;
};

}  // namespace pagefam::command
