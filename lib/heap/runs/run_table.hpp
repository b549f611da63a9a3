// The table through which a free finds the run of a pointer, without a call or a lock.
#pragma once

#include "heap/runs/run.hpp"

namespace pagefam::heap::run_table {

// Inline code in programs reaches this through pf_detail_runs. The library's own goes directly.
alignas(64) inline constinit std::array<pf_run_entry, PF_RUN_TABLE_ENTRIES> entries{};

// Frees a live cell into this thread's cache. Gives false, with nothing changed, if it cannot.
[[gnu::always_inline]] inline bool push(const void* cell) noexcept {
  return pf_detail_push(entries.data(), address_of(cell)) != 0;
}

pf_run_entry describe(const Run& run, std::uint32_t slot) noexcept;
// Writes an entry that other threads may be reading.
void fill(pf_run_entry& unused, pf_run_entry entry) noexcept;

// A run that cannot have its entries is still found through the page map.
void publish(Run& run, std::uint32_t slot) noexcept;
void withdraw(const Run& run) noexcept;
void update_shard(const Run& run) noexcept;

// Sends every later free to the slow path.
void close() noexcept;

// Gives the run of which this is a cell, or null if the table does not know.
Run* find(const void* cell) noexcept;

}  // namespace pagefam::heap::run_table
