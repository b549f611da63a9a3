#include "heap/families/untyped.hpp"

#include <cstdio>

#include "heap/families/registry.hpp"
#include "heap/families/upkeep.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap::untyped {
namespace {

Family* add(const char* name, std::size_t align, bool internal = false,
            std::size_t most = 0) noexcept {
  Family* family = with_room([&] { return registry::find_or_add({name, 1, align}); });
  if (family == nullptr || family->is_untyped()) return family;
  anything_untyped = true;
  const Family::Lock lock(*family);
  if (!family->is_untyped()) family->make_untyped(internal, most);
  return family;
}

Family* family_by_size(std::size_t bytes) noexcept {
  const std::size_t index = range_of(bytes);
  if (Family* known = plain_families[index].load(std::memory_order_acquire)) return known;

  std::array<char, 48> name;
  const std::size_t least = index == 0 ? 0 : (kAlign << (index - 1)) + 1;
  if (index == plain_families.size() - 1) {
    std::snprintf(name.data(), name.size(), "untyped(%zu+)", least);
  } else {
    std::snprintf(name.data(), name.size(), "untyped(%zu-%zu)", least, kAlign << index);
  }
  return plain_families[index] = add(name.data(), kAlign, false, kAlign << index);
}

}  // namespace

Family* family_for(std::size_t bytes, std::size_t align) noexcept {
  if (thread_state::is_own_work()) return add("pagefam's own", std::max(align, kAlign), true);
  if (align <= kAlign) return family_by_size(bytes);
  std::atomic<Family*>& entry = aligned_families[static_cast<std::size_t>(std::countr_zero(align))];
  if (Family* known = entry.load(std::memory_order_acquire)) return known;
  std::array<char, 48> name;
  std::snprintf(name.data(), name.size(), "untyped(align %zu)", align);
  return entry = add(name.data(), align);
}

}  // namespace pagefam::heap::untyped
