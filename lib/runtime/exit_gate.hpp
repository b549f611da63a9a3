// One thread makes the last check. Any other that ends the process meanwhile would lose the verdict
// or replace the status, and the check's own signal can wake such a thread. So it has to wait.
#pragma once

namespace pagefam::runtime::exit_gate {

// Tells whether this thread is the first, and so is to check. Later calls of exit() then wait.
bool enter() noexcept;
bool is_entered() noexcept;

// Each gives the status to end with.
int publish(bool failed, int status) noexcept;
int wait_for_verdict(int status) noexcept;

// Waits inside an exit handler, and exits anew if the verdict changes the status.
void hold_exit(int status);

void after_fork_in_child() noexcept;

}  // namespace pagefam::runtime::exit_gate
