// The leak report as text.
#pragma once

#include <span>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// Gives a line such as "1 session_t from server.c:88, holding 4,000 message_t"
std::string headline(const stats::Snapshot& snapshot, const stats::Leak& leak);

// Gives the headline, then sizes, addresses, the stack and what is held.
std::string format_leak(const stats::Snapshot& snapshot, const stats::Leak& leak);

// Gives "leaked 2 blocks (72 bytes)", "has no leaks", "was not fully checked" or the like.
std::string verdict(const stats::Snapshot& snapshot);

// Gives what the verdict is about: the program, or "2 of 40 processes".
std::string who_is_meant(const stats::Snapshot& snapshot);

// Gives "in 3 processes, such as: ./parse a.json", or nothing if the snapshot is not a merged one.
std::string where_seen(const stats::Snapshot& snapshot, std::span<const std::size_t> seen_in);

// Gives one line, or nothing if no debug data was missed.
std::string format_why_no_types(const stats::Snapshot& snapshot);

// Gives the verdict, then each cause.
std::string format_leaks(const stats::Snapshot& snapshot);

// Gives a line to follow the message, if the type of an untyped block has been worked out.
std::string format_type_of_block(const stats::Fault& fault);

// These give the messages about faults, and the second also those about wrong frees. The reader of
// a report has already made them printable.
std::string format_fault(const stats::Snapshot& snapshot, const stats::Fault& fault);
std::string format_faults(const stats::Snapshot& snapshot);

// Counts and names the processes of a suite that got no check.
std::string format_unchecked(const stats::Snapshot& snapshot);

// Lists what was suppressed or ignored, the rules that matched nothing, and reachable blocks if
// listed.
std::string format_survivors(const stats::Snapshot& snapshot);

// Gives a source file's path from the root of its repository, as far as that can be told.
std::string_view from_root(std::string_view file, std::string_view root) noexcept;

// Gives the workflow commands that make GitHub Actions show each cause at its line. Paths are made
// relative to `workspace`.
std::string format_annotations(const stats::Snapshot& snapshot, std::string_view workspace,
                               bool failing);

}  // namespace pagefam::report
