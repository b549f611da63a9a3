#include "os/mappings.hpp"

#include <sys/uio.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cstring>
#include <string_view>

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

// A line is "start-end permissions offset device inode name".
void visit_line(std::string_view line, const std::byte*& guard_end,
                FunctionRef<const Mapping&> visit) {
  const std::byte* start = parse_address(take_field(line, '-'));
  const std::byte* end = parse_address(take_field(line));
  const std::string_view permissions = take_field(line);
  for (int skipped = 0; skipped < 3; ++skipped) take_field(line);

  const bool above_guard = start == guard_end;
  guard_end = permissions.starts_with("---") ? end : nullptr;
  const bool device =
      line.starts_with("/dev/") && !line.starts_with("/dev/zero") && !line.starts_with("/dev/shm/");
  const bool anonymous = line.empty() || line.starts_with("[anon:");
  const bool readable = permissions.starts_with('r');
  visit({.memory = {start, end},
         .may_hold_pointers = readable && !device && (anonymous || permissions.starts_with("rw")),
         .shared = permissions.ends_with('s'),
         .is_main_stack = line == "[stack]",
         .is_above_guard = anonymous && above_guard,
         .path = line});
}

}  // namespace

Reading read_some(Range range, std::span<std::byte> buffer) noexcept {
  const std::size_t wanted = std::min(buffer.size(), range.size());
  const iovec to{buffer.data(), wanted};
  const iovec from{const_cast<std::byte*>(range.data()), wanted};
  const ssize_t got = process_vm_readv(gettid(), &to, 1, &from, 1, 0);
  if (got > 0) return {buffer.first(static_cast<std::size_t>(got)), static_cast<std::size_t>(got)};
  // Any other error is taken to mean that a sandbox forbids the call, so the range is read in
  // place.
  if (errno != EFAULT) return {range.first(wanted), wanted};
  const auto page = static_cast<std::size_t>(getpagesize());
  return {{}, std::min(range.size(), page - address_of(range.data()) % page)};
}

bool for_each_mapping(MappingsBuffer& buffer, FunctionRef<const Mapping&> visit) {
  // /proc/self/maps would not do, because it is empty once the main thread has ended.
  const Descriptor maps("/proc/thread-self/maps", O_RDONLY);
  std::size_t held = 0;
  const std::byte* guard_end = nullptr;
  for (;;) {
    const ssize_t got = ::read(maps.number(), buffer.data() + held, buffer.size() - held);
    if (got <= 0) return got == 0 && held == 0;
    std::string_view text(buffer.data(), held + static_cast<std::size_t>(got));
    while (text.find('\n') != std::string_view::npos)
      visit_line(take_field(text, '\n'), guard_end, visit);
    held = text.size();
    std::memmove(buffer.data(), text.data(), held);
  }
}

MemoryReader::MemoryReader(std::span<std::byte> buffer) noexcept
    : buffer_(buffer), page_flags_("/proc/thread-self/pagemap", O_RDONLY) {}

void MemoryReader::read(Range range, FunctionRef<const Piece&> visit) {
  constexpr std::uint64_t kPresentOrSwapped = std::uint64_t{3} << 62;
  const auto page = static_cast<std::size_t>(getpagesize());
  const std::byte* at = range.data() + -address_of(range.data()) % sizeof(void*);
  const std::byte* const end = range.data() + range.size();
  std::array<std::uint64_t, 512> flags;
  while (at < end) {
    const auto offset = static_cast<off_t>(address_of(at) / page * sizeof flags[0]);
    if (!skip_untouched ||
        pread(page_flags_.number(), flags.data(), sizeof flags, offset) != sizeof flags) {
      flags.fill(kPresentOrSwapped);
    }
    const std::byte* touched_from = at;
    for (const std::uint64_t entry : flags) {
      const std::byte* next = std::min(end, at + (page - address_of(at) % page));
      if ((entry & kPresentOrSwapped) == 0) {
        copy(touched_from, at, visit);
        touched_from = next;
      }
      at = next;
    }
    copy(touched_from, at, visit);
  }
}

void MemoryReader::copy(const std::byte* at, const std::byte* end,
                        FunctionRef<const Piece&> visit) {
  while (at < end) {
    const Reading reading = read_some({at, end}, buffer_);
    if (!reading.bytes.empty()) visit({at, reading.bytes});
    at += reading.advance;
  }
}

}  // namespace pagefam::os
