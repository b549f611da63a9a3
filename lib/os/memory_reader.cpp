#include "os/memory_reader.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

#include <cstring>

#include "os/memory.hpp"
#include "os/proc.hpp"
#include "os/residence.hpp"

namespace pagefam::os {
namespace {

std::size_t rest_of_page(Range range) noexcept {
  return std::min(range.size(), kSmallestPage - address_of(range.data()) % kSmallestPage);
}

// Gives the end of the stretch of pages, from `first` on, that are all wanted or all unwanted.
std::size_t end_of_stretch(std::span<const unsigned char> wanted, std::size_t first) noexcept {
  std::size_t end = first;
  while (end < wanted.size() && (wanted[end] & 1) == (wanted[first] & 1)) ++end;
  return end;
}

}  // namespace

MemoryReader::~MemoryReader() {
  for (const int end : pipe_) {
    if (end >= 0) close(end);
  }
}

bool MemoryReader::is_filtered() noexcept {
  if (!is_filtered_) is_filtered_ = has_call_filter();
  return *is_filtered_;
}

// The kernel makes the copy, and fails the call where we would get a signal. The calls are raw, or
// AddressSanitizer would object to reading poisoned bytes.
Range MemoryReader::copy_through_pipe(Range range) noexcept {
  const long written = syscall(SYS_write, pipe_[1], range.data(), range.size());
  const long got = written > 0 ? syscall(SYS_read, pipe_[0], buffer_.data(), written) : 0;
  return buffer_.first(static_cast<std::size_t>(std::max(got, 0L)));
}

Reading MemoryReader::read_some(Range range) noexcept {
  if (!buffer_.empty() && pipe_[0] < 0 && pipe2(pipe_.data(), O_CLOEXEC | O_NONBLOCK) != 0)
    buffer_ = {};
  Range bytes = range.first(rest_of_page(range));
  if (buffer_.empty()) {
    const Range many = range.first(std::min(range.size(), kBufferBytes));
    if (many.size() > kSmallestPage && !is_filtered() && is_surely_readable(many))
      return {many, many.size()};
    if (!is_readable(address_of(range.data()))) bytes = {};
  } else {
    // A long copy can fail for a later page's sake, so the first page then gets a try of its own.
    const Range many = copy_through_pipe(range.first(std::min(range.size(), buffer_.size())));
    bytes = !many.empty() ? many : copy_through_pipe(bytes);
  }
  return {bytes, bytes.empty() ? rest_of_page(range) : bytes.size()};
}

bool MemoryReader::copy(const void* from, std::span<std::byte> to) noexcept {
  for (const auto* at = static_cast<const std::byte*>(from); !to.empty();) {
    const Range part = read_some({at, to.size()}).bytes;
    if (part.empty()) return false;
    std::memcpy(to.data(), part.data(), part.size());
    at += part.size();
    to = to.subspan(part.size());
  }
  return true;
}

void MemoryReader::choose(const std::byte* first_page, std::size_t count, Pages pages,
                          Wanted& wanted) noexcept {
  constexpr std::uint64_t kPresentOrSwapped = std::uint64_t{3} << 62;
  constexpr std::uint64_t kAsInItsFile = std::uint64_t{1} << 61;
  const auto page = static_cast<std::size_t>(getpagesize());
  if (pages == Pages::kResident) {
    if (is_filtered() ||
        mincore(const_cast<std::byte*>(first_page), count * page, wanted.data()) != 0)
      wanted.fill(1);
    return;
  }
  if (!page_flags_) page_flags_.emplace(proc::open("/proc/thread-self/pagemap"));
  std::array<std::uint64_t, Wanted().size()> flags;
  const std::size_t bytes = count * sizeof flags[0];
  if (pread(page_flags_->number(), flags.data(), bytes,
            static_cast<off_t>(address_of(first_page) / page * sizeof flags[0])) !=
      static_cast<ssize_t>(bytes)) {
    // A process that has changed its user may not read the flags. With no swap, a private page that
    // it has written is resident. Shared pages are left to a later reading of the resident ones.
    if (struct sysinfo system{};
        pages == Pages::kPrivate && sysinfo(&system) == 0 && system.totalswap == 0)
      return choose(first_page, count, Pages::kResident, wanted);
    return wanted.fill(pages == Pages::kPrivate ? 1 : 0);
  }
  std::transform(flags.begin(), flags.begin() + count, wanted.begin(), [&](std::uint64_t entry) {
    return (entry & kPresentOrSwapped) != 0 &&
           (pages == Pages::kShared || (entry & kAsInItsFile) == 0);
  });
}

Reading MemoryReader::read_some_written(Range range) noexcept {
  const auto page = static_cast<std::size_t>(getpagesize());
  if (!contains(window_, range.data())) {
    const std::size_t lead = address_of(range.data()) % page;
    window_ = {range.data() - lead,
               std::min(round_up(lead + range.size(), page), written_.size() * page)};
    choose(window_.data(), window_.size() / page, Pages::kPrivate, written_);
  }
  const auto offset = static_cast<std::size_t>(range.data() - window_.data());
  const bool is_written = (written_[offset / page] & 1) != 0;
  const std::size_t most =
      is_written ? std::min(window_.size(), offset + kBufferBytes) : window_.size();
  const std::size_t end =
      end_of_stretch(std::span(written_).first(round_up(most, page) / page), offset / page);
  const Range alike = range.first(std::min(range.size(), end * page - offset));
  return is_written ? read_some(alike) : Reading{{}, alike.size()};
}

void MemoryReader::read(Range range, Pages pages, Visit visit) {
  // Reading a shared page that is not in memory brings it in, so a vast mapping is not read blind.
  constexpr std::size_t kMostReadBlind = 64 * kMiB;
  if (pages == Pages::kResident && range.size() > kMostReadBlind && is_filtered()) return;
  const auto page = static_cast<std::size_t>(getpagesize());
  const std::byte* at = range.data() + -address_of(range.data()) % sizeof(void*);
  const std::byte* const end = end_of(range);
  for (Wanted wanted; at < end;) {
    const std::byte* const first = at - address_of(at) % page;
    const std::size_t count =
        std::min(wanted.size(), round_up(static_cast<std::size_t>(end - first), page) / page);
    choose(first, count, pages, wanted);
    for (std::size_t index = 0; index < count;) {
      const bool is_wanted = (wanted[index] & 1) != 0;
      index = end_of_stretch(std::span(wanted).first(count), index);
      const std::byte* const stop = std::min(end, first + index * page);
      while (is_wanted && at < stop) {
        const Reading reading = read_some({at, stop});
        visit(reading.bytes, at);
        at += reading.advance;
      }
      at = stop;
    }
  }
}

}  // namespace pagefam::os
