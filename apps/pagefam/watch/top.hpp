// `pagefam top`: a live table of a running process's memory by type.
#pragma once

#include <sys/types.h>

#include <string>

namespace pagefam::command {

struct TopView {
  std::string sort = "bytes";  // Or "blocks", "growth" or "name".
  std::string filter;          // Only types that have this in their name, in any case, are shown.
};

void print_top_once(pid_t process, const TopView& view);
void run_top(pid_t process, TopView view);

}  // namespace pagefam::command
