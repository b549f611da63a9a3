#include "report/access_text.hpp"

#include <spdlog/fmt/fmt.h>

#include "report/fault_text.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

const char* word_for(os::AccessKind kind) noexcept {
  return kind == os::AccessKind::kRead    ? "read"
         : kind == os::AccessKind::kWrite ? "write"
                                          : "access";
}

std::string distance_of(const Access& access) {
  const std::uintptr_t address = address_of(access.address);
  const std::uintptr_t start = address_of(access.block.data());
  const std::uintptr_t end = start + access.block.size();
  return address < start ? count_of(start - address, "byte") + " before"
         : address < end ? count_of(address - start, "byte") + " into"
                         : count_of(address - end, "byte") + " after";
}

// To read a string, libc rounds its address down to the width of a vector register.
const char* note_on_wide_read(const Access& access) noexcept {
  constexpr std::uintptr_t kWidestRead = 128;
  const std::uintptr_t address = address_of(access.address);
  return access.is_freed && access.kind != os::AccessKind::kWrite && address % 16 == 0 &&
                 address_of(access.block.data()) - address - 1 < kWidestRead
             ? "  String functions read in wide steps, which can start before the block.\n"
             : "";
}

}  // namespace

std::string name_of(const Access& access) {
  return word_for(access.kind) + std::string(access.is_freed ? " after free"
                                             : access.address < access.block.data()
                                                 ? " before the start"
                                                 : " past the end");
}

std::string format_access(const Access& access, Symbols& symbols) {
  return fmt::format("pagefam: {}: {} is {} a {}block of {}, of type {}\n", name_of(access),
                     access.address, distance_of(access), access.is_freed ? "freed " : "",
                     count_of(access.block.size(), "byte"), printable(access.family)) +
         format_stack(fmt::format("{} at", word_for(access.kind)), access.origin, symbols) +
         format_stack("allocated at", access.allocated, symbols) +
         format_stack("freed at", access.freed, symbols) + note_on_wide_read(access) +
         (!access.is_freed
              ? "  Check the block's size, and the indices and lengths that are used with it."
              : "  Look for a pointer that was kept past the free, or past a realloc.");
}

}  // namespace pagefam::report
