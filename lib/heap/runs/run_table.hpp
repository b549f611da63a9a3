// The table in which the inline free finds a cell's run. The first run to want an entry keeps it.
#pragma once

#include "heap/runs/run.hpp"

namespace pagefam::heap::run_table {

// Inline code in programs reaches this through pf_detail_runs. The library's own goes directly.
alignas(64) inline constinit std::array<pf_run_entry, PF_RUN_ENTRIES> entries{};

// Once this is set, no run is entered. It is written under locks::AllShards.
inline constinit std::atomic<unsigned char> is_closed{0};

// Takes the run's entries where they are unused, and brings its shard up to date in them.
void enter(const Run& run) noexcept;
void erase(const Run& run) noexcept;
// Sends every later free of a cell of the run to the slow path.
void hide(const Run& run) noexcept;

// Gives a run that was left out another chance.
inline void enter_if_vacant(const Run& run, const void* cell) noexcept {
  if (PF_DETAIL_LOAD(pf_detail_entry(entries.data(), address_of(cell))->tags) == nullptr)
    enter(run);
}

}  // namespace pagefam::heap::run_table
