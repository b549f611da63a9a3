// How `pagefam run` learns whether the program was checked. The two share a word of System V
// memory, which needs no descriptor, path or privilege, so nothing that a daemon gives up loses it.
#pragma once

#include <sys/types.h>

namespace pagefam::process::receipt {

enum class State : int { kNeverLoaded, kLoaded, kSettled };

// This is the status for a run whose check could not be made. env and timeout use it likewise.
inline constexpr int kCannotCheck = 125;

// The preload library calls this at start. A check without it says nothing of malloc.
void attach() noexcept;

// Notes that the process has given its verdict, or has said why it has none.
void settle() noexcept;

// Gives the id by which the process's starter knows it, which may be that of `pagefam run`.
pid_t outer_process_id() noexcept;

}  // namespace pagefam::process::receipt
