#include "os/own_data.hpp"

#include <array>

#include "os/modules.hpp"

// The linker defines the first four in the static library, and the last in a shared one.
extern "C" {
[[gnu::weak, gnu::visibility("hidden")]] extern const std::byte pf_own_data_start[];
[[gnu::weak, gnu::visibility("hidden")]] extern const std::byte pf_own_data_end[];
[[gnu::weak, gnu::visibility("hidden")]] extern const std::byte pf_own_bss_start[];
[[gnu::weak, gnu::visibility("hidden")]] extern const std::byte pf_own_bss_end[];
[[gnu::weak, gnu::visibility("hidden")]] extern const std::byte pf_owns_its_module[];
// In a shared library, the linker gives pf_owns_its_module the address of pf_own_mark.
[[gnu::used, gnu::visibility("hidden")]] extern const std::byte pf_own_mark{};
}

namespace pagefam::os {
namespace {

constinit std::array<Range, 2> own_data;  // It is written at start.

}  // namespace

// A test for null would not do, since gold gives an undefined symbol its module's base address.
bool has_own_module() noexcept { return in_register(+pf_owns_its_module) == &pf_own_mark; }

void find_own_data() noexcept {
  own_data = {Range(+pf_own_data_start, +pf_own_data_end),
              Range(+pf_own_bss_start, +pf_own_bss_end)};
  if (!has_own_module()) return;
  for_each_data_segment([](Range segment) {
    if (contains(segment, &own_data)) own_data[0] = segment;
  });
}

void for_each_own_data_range(FunctionRef<Range> visit) {
  for (const Range range : own_data) visit(range);
}

}  // namespace pagefam::os
