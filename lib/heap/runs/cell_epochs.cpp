#include "heap/runs/cell_epochs.hpp"

#include "base/atomics.hpp"
#include "base/immortal.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

// The latest come first, so that a scope's check costs what the scope allocated. The list is
// protected by locks::epochs.
auto& runs_by_epoch() noexcept { return immortal<List<CellEpochs, &CellEpochs::hook>>(); }

}  // namespace

void CellEpochs::note(const void* cell, std::uint64_t epoch) noexcept {
  Run& run = Run::of(cell);
  CellEpochs* epochs = run.epochs.load(std::memory_order_acquire);  // This pairs with enter().
  if (epochs == nullptr || epochs->latest_.load(std::memory_order_relaxed) < epoch)
    epochs = enter(run, epoch);
  if (epochs == nullptr) return raise_to(lost, epoch);
  const std::size_t index = run.index_of(cell);
  raise_to(epochs->of_groups()[index / 64], epoch);
  epochs->of_cells()[index].store(epoch, std::memory_order_relaxed);
}

CellEpochs* CellEpochs::enter(Run& run, std::uint64_t epoch) noexcept {
  const os::Lock lock(locks::epochs);
  auto& list = runs_by_epoch();
  if (!list.empty())
    epoch = std::max<std::uint64_t>(epoch, list.front().latest_);  // This keeps the order.
  CellEpochs* epochs = run.epochs;
  if (epochs != nullptr) {
    list.erase(list.iterator_to(*epochs));
  } else if (epochs = side::create_with_tail<CellEpochs>(tail_bytes(run), run); epochs == nullptr) {
    return nullptr;
  }
  epochs->latest_ = epoch;
  list.push_front(*epochs);
  return run.epochs = epochs;
}

void CellEpochs::drop(Run& run) noexcept {
  CellEpochs* epochs = run.epochs;
  if (epochs == nullptr) return;
  const os::Lock lock(locks::epochs);
  runs_by_epoch().erase(runs_by_epoch().iterator_to(*epochs));
  side::release(epochs, sizeof *epochs + tail_bytes(run));
}

void CellEpochs::for_each_since(std::uint64_t since,
                                FunctionRef<const Run&, std::size_t, std::uint64_t> visit) {
  PF_ASSERT(locks::epochs.is_held() && since != 0);
  for (CellEpochs& epochs : runs_by_epoch()) {
    if (epochs.latest_ < since) break;
    const Run& run = epochs.run_;
    for (std::size_t group = 0; group < run.bitmap_words(); ++group) {
      if (epochs.of_groups()[group] < since) continue;
      for (std::size_t index = group * 64;
           index < std::min<std::size_t>(group * 64 + 64, run.layout.cells); ++index) {
        if (run.tag(index) > 0 && of(run, index) >= since) visit(run, index, of(run, index));
      }
    }
  }
}

}  // namespace pagefam::heap
