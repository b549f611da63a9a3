// The leak report as text.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::report {

// Gives a line such as "1 session_t from server.c:88, holding 4,000 message_t"
std::string headline(const stats::Snapshot& snapshot, const stats::Leak& leak);

// Gives the headline, then sizes, addresses, the stack and what is held.
std::string format_leak(const stats::Snapshot& snapshot, const stats::Leak& leak);

// Gives "leaked 2 blocks (72 bytes)", "has no leaks", "was not fully checked" or the like.
std::string verdict(const stats::Snapshot& snapshot);

// Gives the verdict, then each cause.
std::string format_leaks(const stats::Snapshot& snapshot);

// Joins the messages about blocks that were given to the wrong free. The reader of a report has
// already made them printable.
std::string format_wrong_frees(const stats::Snapshot& snapshot);

// Lists what was suppressed or ignored, the rules that matched nothing, and reachable blocks if
// listed.
std::string format_survivors(const stats::Snapshot& snapshot);

// Gives the workflow commands that make GitHub Actions show each cause at its line. Paths are made
// relative to `workspace`.
std::string format_annotations(const stats::Snapshot& snapshot, std::string_view workspace,
                               bool failing);

}  // namespace pagefam::report
