// Catches the segmentation fault that an access to a guard page causes, says what was accessed, and
// lets the process end at that instruction. Any other fault goes on to the program's own action.
#pragma once

#include <csignal>

namespace pagefam::process::guard_hits {

// Call this at start. It does nothing unless something is to be guarded.
void listen() noexcept;

// Puts our handler in front of the action that the program has set, unless it is there already. The
// preload library calls this after each change. Without that library, each guarded call does.
void get_in_front() noexcept;
void note_preloading() noexcept;

// Takes our signal out of a set that is to be blocked. If a thread faults while it blocks the
// signal, the kernel ends the process and calls no handler.
void keep_unblocked(sigset_t& blocked) noexcept;

// If the action is ours, this replaces it with the one that it stands in front of.
void look_behind(struct sigaction& action) noexcept;

// Warns of the names in PAGEFAM_GUARD that no family has. That fails no run, since one setting may
// serve several programs.
void check_names() noexcept;

}  // namespace pagefam::process::guard_hits
