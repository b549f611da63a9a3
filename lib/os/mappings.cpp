#include "os/mappings.hpp"

#include <charconv>
#include <cstring>

#include "os/proc.hpp"

namespace pagefam::os {
namespace {

std::string_view take_field(std::string_view& line, char separator = ' ') noexcept {
  const std::string_view field = line.substr(0, line.find(separator));
  line.remove_prefix(std::min(line.find_first_not_of(separator, field.size()), line.size()));
  return field;
}

const std::byte* parse_address(std::string_view digits) noexcept {
  std::uintptr_t address = 0;
  std::from_chars(digits.begin(), digits.end(), address, 16);
  return reinterpret_cast<const std::byte*>(address);
}

// Reading a device's memory can have effects. The rings of io_uring do hold the program's pointers.
bool is_device(std::string_view path) noexcept {
  if (path.starts_with("/dev/"))
    return !path.starts_with("/dev/zero") && !path.starts_with("/dev/shm/");
  return path.starts_with("/sys/") ||
         (path.starts_with("anon_inode:") && !path.ends_with("[io_uring]"));
}

// Tells whether no file on a disk is behind a mapping.
bool is_memory_alone(std::string_view path) noexcept {
  constexpr std::string_view kStarts[] = {"[anon",     "[heap]",  "/dev/zero",
                                          "/dev/shm/", "/memfd:", "/SYSV"};
  return path.empty() || std::ranges::any_of(kStarts, [&](std::string_view start) {
           return path.starts_with(start);
         });
}

// A line is "start-end permissions offset device inode name".
void visit_line(std::string_view line, FunctionRef<const Mapping&> visit) {
  const std::byte* start = parse_address(take_field(line, '-'));
  const std::byte* end = parse_address(take_field(line));
  const std::string_view permissions = take_field(line);
  for (int skipped = 0; skipped < 3; ++skipped) take_field(line);

  const bool executable = permissions.find('x') != std::string_view::npos;
  const bool shared = permissions.ends_with('s');
  // A program may write its pointers and then make them read-only. Only a shared mapping of an
  // ordinary file, and a file's code, are taken never to have been written.
  const bool may_be_written = permissions.starts_with("rw") || is_memory_alone(line) ||
                              (line.starts_with('/') && !shared && !executable);
  visit({.memory = {start, end},
         .may_hold_pointers = permissions.starts_with('r') && may_be_written && !is_device(line),
         .executable = executable,
         .shared = shared,
         .is_main_stack = line == "[stack]",
         .path = line});
}

bool read_list(const char* path, MappingsBuffer& buffer, FunctionRef<const Mapping&> visit,
               const bool& is_done, bool& is_empty) {
  const Descriptor maps = proc::open(path);
  std::size_t held = 0;
  for (;;) {
    const ssize_t got = ::read(maps.number(), buffer.data() + held, buffer.size() - held);
    if (got <= 0) return got == 0 && held == 0;
    is_empty = false;
    std::string_view text(buffer.data(), held + static_cast<std::size_t>(got));
    while (text.find('\n') != std::string_view::npos) visit_line(take_field(text, '\n'), visit);
    if (is_done) return true;
    held = text.size();
    std::memmove(buffer.data(), text.data(), held);
  }
}

}  // namespace

// The first list is empty once the main thread has ended. It is tried first because qemu gives the
// program's own mappings there, and its own too in the second.
bool for_each_mapping(MappingsBuffer& buffer, FunctionRef<const Mapping&> visit,
                      const bool& is_done) {
  bool is_empty = true;
  const bool is_whole = read_list("/proc/self/maps", buffer, visit, is_done, is_empty);
  return is_empty ? read_list("/proc/thread-self/maps", buffer, visit, is_done, is_empty)
                  : is_whole;
}

}  // namespace pagefam::os
