#include "heap/untyped.hpp"

#include <cstdio>

#include "heap/registry.hpp"

namespace pagefam::heap::untyped {
namespace {

Family* add(const char* name, std::size_t align, bool internal = false) noexcept {
  Family* family = with_room([&] { return registry::find_or_add({name, 1, align}); });
  if (family == nullptr || family->untyped) return family;
  anything_untyped = true;
  const Family::Lock lock(*family);
  family->blocks.set_placement(settings.placement);
  family->blocks.hot = true;  // Programs expect a malloc not to make a system call for each free.
  family->internal = internal;
  family->untyped = true;
  return family;
}

// One for each power of two from 16 bytes to 1 MiB, and one for the rest.
constexpr std::size_t kFamilies = 18;
constinit std::array<std::atomic<Family*>, kFamilies> families{};

Family* family_by_size(std::size_t bytes) noexcept {
  const std::size_t doublings =
      bytes <= kAlign ? 0 : static_cast<std::size_t>(std::bit_width((bytes - 1) / kAlign));
  const std::size_t index = std::min(doublings, kFamilies - 1);
  if (Family* known = families[index].load(std::memory_order_acquire)) return known;

  std::array<char, 48> name;
  const std::size_t least = index == 0 ? 0 : (kAlign << (index - 1)) + 1;
  if (index == kFamilies - 1) {
    std::snprintf(name.data(), name.size(), "untyped(%zu+)", least);
  } else {
    std::snprintf(name.data(), name.size(), "untyped(%zu-%zu)", least, kAlign << index);
  }
  return families[index] = add(name.data(), kAlign);
}

}  // namespace

Family* family_for(std::size_t bytes, std::size_t align) noexcept {
  if (UncancellableOwnWork::active) return add("pagefam's own", std::max(align, kAlign), true);
  if (align > kAlign) {
    std::array<char, 48> name;
    std::snprintf(name.data(), name.size(), "untyped(align %zu)", align);
    return add(name.data(), align);
  }
  Family* family = family_by_size(bytes);
  if (bytes <= kMaxStride && cell_families[units_of(bytes)] != family)
    cell_families[units_of(bytes)] = family;
  return family;
}

}  // namespace pagefam::heap::untyped
