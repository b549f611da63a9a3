#include "heap/runs/run_table.hpp"

#include "heap/runs/bin.hpp"

namespace pagefam::heap::run_table {
namespace {

static_assert(PF_RUN_ENTRIES * kUnit / kMaxStride - 4 > kUnit / (kMinStride + sizeof(pf_tag)),
              "A cell of another run with the same entry must get an index that is too large.");

constexpr std::uintptr_t kNowhere = std::uintptr_t{1} << 63;  // It is far from every cell.

// An entry belongs to the run whose tags it names. Giving it up releases, and taking it acquires.
template <class Visit>
void for_each_entry(const Run& run, Visit visit) noexcept {
  for (std::size_t offset = 0; offset < run.bytes; offset += kUnit) {
    pf_run_entry& entry = entries[address_of(run.base + offset) / kUnit % entries.size()];
    visit(entry, PF_DETAIL_LOAD(entry.tags) == run.tags);
  }
}

}  // namespace

[[gnu::noinline]] void enter(const Run& run) noexcept {
  if (is_closed.load(std::memory_order_relaxed) != 0) return;
  for_each_entry(run, [&](pf_run_entry& entry, bool is_own) {
    pf_tag* none = nullptr;
    if (!is_own && !__atomic_compare_exchange_n(&entry.tags, &none, run.tags, false,
                                                __ATOMIC_ACQUIRE, __ATOMIC_ACQUIRE))
      return;
    __atomic_store_n(&entry.shard_and_slot, run.shard_and_slot(), __ATOMIC_RELAXED);
    if (is_own) return;
    __atomic_store_n(&entry.reciprocal, run.layout.reciprocal, __ATOMIC_RELAXED);
    __atomic_store_n(&entry.cells, run.layout.cells, __ATOMIC_RELAXED);
    __atomic_store_n(&entry.start, address_of(run.start), __ATOMIC_RELEASE);
  });
  // A caller with no lock may have raced the closing. This pairs with the write of `is_closed`:
  // either we see it, or the closer sees our entries.
  if (is_closed.fetch_or(0) != 0) hide(run);
}

void erase(const Run& run) noexcept {
  for_each_entry(run, [](pf_run_entry& entry, bool is_own) {
    if (!is_own) return;
    __atomic_store_n(&entry.cells, 0, __ATOMIC_RELAXED);
    __atomic_store_n(&entry.start, kNowhere, __ATOMIC_RELAXED);
    __atomic_store_n(&entry.tags, nullptr, __ATOMIC_RELEASE);
  });
}

void hide(const Run& run) noexcept {
  for_each_entry(run, [](pf_run_entry& entry, bool /*is_own*/) {
    __atomic_store_n(&entry.shard_and_slot, UINT32_MAX, __ATOMIC_RELAXED);
  });
}

}  // namespace pagefam::heap::run_table

// It is a pointer, because an exported array would be copied into the program at load.
const pf_run_entry* const pf_detail_runs = pagefam::heap::run_table::entries.data();
