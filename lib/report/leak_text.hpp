#pragma once

#include <string>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// "1 session_t from server.c:88, holding 4,000 message_t"
std::string headline(const stats::Snapshot& snapshot, const stats::Leak& leak);

// The headline, then sizes, addresses, the stack and what is held.
std::string format_leak(const stats::Snapshot& snapshot, const stats::Leak& leak);

// "leaked 2 blocks (72 bytes)", "has no leaks" or "was not fully checked"
std::string verdict(const stats::Snapshot& snapshot);

// The verdict, then each cause.
std::string format_leaks(const stats::Snapshot& snapshot);

// What was suppressed or ignored, the rules that matched nothing, and reachable blocks if listed.
std::string format_survivors(const stats::Snapshot& snapshot);

// Workflow commands, which GitHub Actions shows at the lines under `workspace`.
std::string format_annotations(const stats::Snapshot& snapshot, std::string_view workspace,
                               bool failing);

}  // namespace pagefam::report
