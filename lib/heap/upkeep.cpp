#include "heap/upkeep.hpp"

#include "heap/pages/page_pool.hpp"
#include "heap/registry.hpp"
#include "heap/thread_state.hpp"

namespace pagefam::heap {

bool make_room(std::size_t bytes) noexcept {
  PF_ASSERT(!locks::any_family_is_held());
  constexpr std::size_t kForRecords = 512 * kKiB;  // A chunk of side memory, and a run.
  if (os::can_map(bytes + kForRecords)) return true;
  thread_state::flush();
  return page_pool::surrender(bytes);
}

std::size_t trim() noexcept {
  const std::size_t before = page_pool::bytes_given_back();
  thread_state::flush();
  if (settings.red_zones()) {
    registry::for_each([](Family& family) {
      const Family::Lock lock(family);
      family.blocks.empty_quarantine();
    });
  }
  page_pool::trim();
  return page_pool::bytes_given_back() - before;
}

void check_blocks() noexcept {
  registry::for_each([](Family& family) {
    const Family::Lock lock(family);
    family.blocks.check();
  });
}

}  // namespace pagefam::heap
