#include "heap/guards/budget.hpp"

#include "heap/pages/settings.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::guard_budget {
namespace {

// These only count, so they need no order.
using Count = std::atomic<std::size_t>;
constinit Count in_pages{0};
constinit Count in_records{0};
constinit Count mappings{0};
constinit std::array<Count, 512> live_by_stack{};

bool take(Count& count, std::size_t amount, std::size_t most) noexcept {
  if (amount > most) return false;
  if (count.fetch_add(amount, std::memory_order_relaxed) <= most - amount) return true;
  count.fetch_sub(amount, std::memory_order_relaxed);
  return false;
}

}  // namespace

bool take_pages(std::size_t bytes) noexcept {
  return take(in_pages, bytes, settings.guards.budget_bytes);
}
void give_back_pages(std::size_t bytes) noexcept {
  in_pages.fetch_sub(bytes, std::memory_order_relaxed);
}

// Half of the mappings are left for the program.
bool take_mappings() noexcept { return take(mappings, 2, settings.guards.most_mappings / 2); }
void give_back_mappings() noexcept { mappings.fetch_sub(2, std::memory_order_relaxed); }

// The kernel's page table and our page map each have a word for each VM page.
bool take_for_records(std::size_t record_bytes, std::size_t page_bytes) noexcept {
  return take(in_records, record_bytes + page_bytes / os::kSmallestPage * 2 * sizeof(void*),
              settings.guards.budget_bytes / 4);
}

bool take_turn(OriginId sample) noexcept {
  constexpr std::size_t kMostForAStack = 8;
  return take(live_by_stack[sample % live_by_stack.size()], 1, kMostForAStack);
}

void give_back_turn(OriginId sample) noexcept {
  live_by_stack[sample % live_by_stack.size()].fetch_sub(1, std::memory_order_relaxed);
}

}  // namespace pagefam::heap::guard_budget
