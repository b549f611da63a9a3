// Writes a snapshot as the JSON report that docs/reference/json.md describes.
#pragma once

#include "os/files.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::report {

// Raise this only for a change that an older reader would misread.
inline constexpr int kJsonVersion = 1;

// These are in the order of stats::Root::Kind.
inline constexpr std::array<std::string_view, 5> kRootKinds{"global", "thread_local", "stack",
                                                            "other", "nothing"};

void write_json(const stats::Snapshot& snapshot, os::Sink sink);
std::string format_json(const stats::Snapshot& snapshot);

}  // namespace pagefam::report
