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
  const std::uintptr_t start = address_of(access.page.data);
  const std::uintptr_t end = start + access.page.data_bytes;
  return address < start ? count_of(start - address, "byte") + " before"
         : address < end ? count_of(address - start, "byte") + " into"
                         : count_of(address - end, "byte") + " after";
}

}  // namespace

std::string name_of(const Access& access) {
  return word_for(access.kind) + std::string(!access.page.is_in_use ? " after free"
                                             : access.address < access.page.data
                                                 ? " before the start"
                                                 : " past the end");
}

std::string format_access(const Access& access, Symbols& symbols) {
  const heap::GuardedPage& page = access.page;
  return fmt::format("pagefam: {}: {} is {} a {}block of {}, of type {}\n", name_of(access),
                     access.address, distance_of(access), page.is_in_use ? "" : "freed ",
                     count_of(page.data_bytes, "byte"), printable(page.owner->name)) +
         format_stack(fmt::format("{} at", word_for(access.kind)), access.origin, symbols) +
         format_stack("allocated at", page.origin, symbols) +
         format_stack("freed at", page.freed_at, symbols) +
         (page.is_in_use
              ? "  Check the block's size, and the indices and lengths that are used with it."
              : "  Look for a pointer that was kept past the free, or past a realloc.");
}

}  // namespace pagefam::report
