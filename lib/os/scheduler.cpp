#include "os/scheduler.hpp"

#include <linux/membarrier.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "os/keepers.hpp"

namespace pagefam::os {
namespace {

bool membarrier(int command) noexcept {
  const ErrnoKeeper keeper;
  return syscall(SYS_membarrier, command, 0, 0) == 0;
}

}  // namespace

std::size_t processor_count() noexcept {
  const ErrnoKeeper keeper;
  cpu_set_t allowed;
  // The call fails when there are more processors than the set has room for.
  const int count =
      sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : CPU_SETSIZE;
  return static_cast<std::size_t>(count);
}

void nap(long microseconds) noexcept {
  const ErrnoKeeper keeper;
  const timespec moment{0, microseconds * 1000};
  syscall(SYS_nanosleep, &moment, nullptr);
}

void prepare_fences() noexcept { membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED); }

bool fence_other_threads() noexcept { return membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED); }

}  // namespace pagefam::os
