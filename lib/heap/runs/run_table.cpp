#include "heap/runs/run_table.hpp"

#include <bitset>

#include "heap/pages/locks.hpp"

namespace pagefam::heap::run_table {
namespace {

// These are written under locks::pool, and have the same index as the entries.
constinit std::array<Run*, PF_RUN_TABLE_ENTRIES> records{};
// An entry that two runs have wanted at once is never filled again. A free in the run that lost
// reads the entry too, and must not meet it half rewritten.
constinit std::bitset<PF_RUN_TABLE_ENTRIES> contested;
constinit bool is_closed = false;

std::size_t index_of(const void* address) noexcept {
  return static_cast<std::size_t>(pf_detail_run_of(entries.data(), address_of(address)) -
                                  entries.data());
}

template <class Visit>
void for_each_index(const Run& run, Visit visit) noexcept {
  const os::Lock lock(locks::pool);
  for (std::size_t offset = 0; offset < run.bytes; offset += kUnit)
    visit(index_of(run.base + offset));
}

}  // namespace

pf_run_entry describe(const Run& run, std::uint32_t slot) noexcept {
  const int shift = std::countr_zero(run.layout.stride);
  const std::uint64_t odd = run.layout.stride >> shift;
  // An odd number is its own inverse in the lowest 3 bits, and each of Newton's steps doubles that.
  std::uint64_t inverse = odd;
  for (int step = 0; step < 5; ++step) inverse *= 2 - odd * inverse;
  return {-address_of(run.start),
          inverse,
          run.tags,
          slot,
          static_cast<std::uint16_t>(run.layout.cells),
          static_cast<std::uint8_t>(shift),
          static_cast<std::uint8_t>(run.shard)};
}

void fill(pf_run_entry& unused, pf_run_entry entry) noexcept {
  const std::uint16_t cells = std::exchange(entry.cells, 0);
  unused = entry;
  __atomic_store_n(&unused.cells, cells, __ATOMIC_RELEASE);  // This pairs with pf_detail_find_tag.
}

void publish(Run& run, std::uint32_t slot) noexcept {
  const pf_run_entry entry = describe(run, slot);
  for_each_index(run, [&](std::size_t index) {
    if (records[index] != nullptr) contested[index] = true;
    if (contested[index] || is_closed) return;
    fill(entries[index], entry);
    records[index] = &run;
  });
}

void withdraw(const Run& run) noexcept {
  for_each_index(run, [&](std::size_t index) {
    if (records[index] != &run) return;
    __atomic_store_n(&entries[index].cells, 0, __ATOMIC_RELAXED);
    records[index] = nullptr;
  });
}

void close() noexcept {
  const os::Lock lock(locks::pool);
  if (std::exchange(is_closed, true)) return;
  for (std::size_t index = 0; index < entries.size(); ++index) {
    if (records[index] != nullptr) __atomic_store_n(&entries[index].cells, 0, __ATOMIC_RELAXED);
  }
}

void update_shard(const Run& run) noexcept {
  for_each_index(run, [&](std::size_t index) {
    if (records[index] == &run)
      __atomic_store_n(&entries[index].shard, static_cast<std::uint8_t>(run.shard),
                       __ATOMIC_RELAXED);
  });
}

Run* find(const void* cell) noexcept {
  const std::size_t index = index_of(cell);
  pf_tag* tag = nullptr;
  return pf_detail_find_tag(&entries[index], address_of(cell), &tag) != 0 ? records[index]
                                                                          : nullptr;
}

}  // namespace pagefam::heap::run_table

// It is a pointer, because an exported array would be copied into the program at load.
const pf_run_entry* const pf_detail_runs = pagefam::heap::run_table::entries.data();
