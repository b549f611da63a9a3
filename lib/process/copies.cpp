#include "process/copies.hpp"

#include <pagefam/detail/config.h>

#include "os/modules.hpp"

namespace pagefam::process::copies {
namespace {

// A note holds the distance from itself to the table.
void for_each_table(FunctionRef<const Version&> visit) noexcept {
  os::for_each_module_note(PF_NOTE_OWNER, 1, [&](Range note) {
    const std::int32_t distance = *reinterpret_cast<const std::int32_t*>(note.data());
    visit(*reinterpret_cast<const Version*>(note.data() + distance));
  });
}

}  // namespace

const Version& leader_of(const Version& own) noexcept {
  const Version* leader = nullptr;
  for_each_table([&](const Version& other) {
    if (leader == nullptr && other == own) leader = &other;
  });
  return leader != nullptr ? *leader : own;
}

int count() noexcept {
  int copies = 0;
  for_each_table([&](const Version&) { ++copies; });
  return copies;
}

bool are_divided() noexcept {
  bool divided = false;
  const Version* first = nullptr;
  for_each_table([&](const Version& other) {
    if (first == nullptr) first = &other;
    divided = divided || other != *first;
  });
  // Version 1.0 has a note of another name.
  os::for_each_module_note("pf_abi1_untyped", 1, [&](Range) { divided = true; });
  return divided;
}

}  // namespace pagefam::process::copies
