// One thread makes the last check. Any other that ends the process meanwhile would lose the verdict
// or replace the status, and the check's own signal can wake such a thread. So it has to wait.
#pragma once

namespace pagefam::process::exit_gate {

// Tells whether this thread is the first, and so is to check. With `holds_others`, later calls
// of exit() then wait.
bool enter(bool holds_others) noexcept;
bool is_entered() noexcept;
// Tells whether this thread has entered, and has no verdict yet.
bool is_checking_here() noexcept;
// Tells whether another thread has entered, and this one has not waited for it yet.
bool must_wait() noexcept;

// The checking thread publishes its verdict, and the others wait for it. A verdict is the status
// that replaces 0, and is 0 for a pass. Both calls give the status to end with.
int publish(int verdict, int status) noexcept;
int wait_for_verdict(int status) noexcept;

// Waits inside an exit handler, and exits anew if the verdict changes the status.
void hold_exit(int status);

void after_fork_in_child() noexcept;

}  // namespace pagefam::process::exit_gate
