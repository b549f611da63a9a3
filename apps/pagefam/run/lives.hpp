// The processes of a suite, as its journal tells of them. process/journal.hpp describes the lines.
#pragma once

#include <deque>
#include <optional>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// One program in one process. An exec ends it, and begins another.
struct Life {
  int pid = 0;
  const Life* parent = nullptr;
  const Life* earlier = nullptr;  // This one became it through exec.
  std::string program;
  std::string directory;
  stats::Process process;
  bool counts = false;
  bool is_forked = false;
  bool has_loaded = false;  // It has pagefam, and so has written to the journal itself.
  bool inherits = true;     // It was started with the suite's variables.
  bool is_replaced = false;
  bool has_left_no_trace = false;  // It stands for an exec that failed.
  bool has_lost_record = false;
  std::string record{};
  std::optional<std::string>
      end{};  // It is empty after a check, and otherwise says why there was none.
};

std::deque<Life> parse_journal(std::string_view journal);

}  // namespace pagefam::command
