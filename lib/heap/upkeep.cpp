#include "heap/upkeep.hpp"

#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "heap/registry.hpp"
#include "heap/thread_state.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {

bool make_room(std::size_t bytes) noexcept {
  PF_ASSERT(!locks::any_family_is_held());
  constexpr std::size_t kForRecords = 512 * kKiB;  // This is a chunk of side memory and a run.
  if (os::can_map(bytes + kForRecords)) return true;
  thread_state::sweep(thread_state::Sweep::kAllCaches);
  page_pool::unmap_spare_addresses();
  return os::can_map(bytes + kForRecords) || reserve::surrender(bytes);
}

std::size_t trim() noexcept {
  const std::size_t before = reserve::bytes_given_back();
  thread_state::sweep(thread_state::Sweep::kAllCaches);
  if (settings.red_zones()) {
    registry::for_each([](Family& family) {
      const Family::Lock lock(family);
      family.blocks.empty_quarantine();
    });
  }
  reserve::trim();
  page_pool::trim();
  return reserve::bytes_given_back() - before;
}

void check_blocks() noexcept {
  registry::for_each([](Family& family) {
    const Family::Lock lock(family);
    family.blocks.check();
  });
}

}  // namespace pagefam::heap
