// Runs a program as a child, and stands in for it: signals are passed on, and its end is passed
// back. Only a parent can turn a status of 0 into a failure when no check has run.
#pragma once

#include <functional>

namespace pagefam::command {

enum class Output : bool {
  kClosed,
  kKept
};  // With kKept, this process has work to do afterwards, and keeps
// standard output for it.

// `become_program` runs in the child, and gives the child's status if it returns. This gives the
// child's end as waitpid does. By then all descriptors but standard error are closed.
int supervise(const std::function<int()>& become_program, Output output = Output::kClosed);

// Gives the status that matches such an end, or else ends this process by the same signal.
int end_like(int end);

}  // namespace pagefam::command
