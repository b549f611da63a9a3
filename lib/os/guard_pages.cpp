#include "os/guard_pages.hpp"

#include <sys/mman.h>

#include "os/keepers.hpp"
#include "os/memory.hpp"
#include "os/proc.hpp"
#include "os/small_file.hpp"

namespace pagefam::os {
namespace {

// These are MADV_GUARD_INSTALL and MADV_GUARD_REMOVE, which older headers lack.
constexpr int kInstallMarks = 102;
constexpr int kRemoveMarks = 103;

void* map_forbidden(void* base, std::size_t bytes) noexcept {
  return mmap(base, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
}

}  // namespace

GuardedRange map_guarded(std::size_t bytes) noexcept {
  const ErrnoKeeper keeper;
  std::byte* const base = map(bytes);
  if (base == nullptr) return {};
  allow_large_pages(base, bytes, false);
  // An emulator may say that it has followed advice that it does not know.
  if (madvise(base, bytes, kInstallMarks) == 0 && !is_readable(address_of(base))) return {base};
  if (map_forbidden(base, bytes) == base) return {base, Guarding::kByMappings};
  unmap(base, bytes);
  return {};
}

bool unguard(std::span<std::byte> pages, Guarding way) noexcept {
  const ErrnoKeeper keeper;
  return (way == Guarding::kByMarks
              ? madvise(pages.data(), pages.size(), kRemoveMarks)
              : mprotect(pages.data(), pages.size(), PROT_READ | PROT_WRITE)) == 0;
}

Guarding guard(std::span<std::byte> pages, Guarding way) noexcept {
  const ErrnoKeeper keeper;
  if (way == Guarding::kByMarks && madvise(pages.data(), pages.size(), kInstallMarks) == 0)
    return way;
  // With no mapping to spare the pages stay usable, and must still be zero for the next block.
  if (map_forbidden(pages.data(), pages.size()) == MAP_FAILED)
    std::ranges::fill(pages, std::byte{0});
  return Guarding::kByMappings;
}

std::size_t most_mappings() noexcept {
  constexpr std::size_t kUsual = 65530;
  const ErrnoKeeper keeper;
  const Uncancellable uncancellable;
  return SmallFile<24>(proc::open("/proc/sys/vm/max_map_count")).first_number_or(kUsual);
}

}  // namespace pagefam::os
