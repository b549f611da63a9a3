#include "os/residence.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>

#include <array>
#include <cstdio>
#include <cstdlib>

#include "os/proc.hpp"
#include "os/small_file.hpp"

namespace pagefam::os {
namespace {

// The two versions of cgroups have the same figures under other names.
struct CgroupNames {
  const char* line;  // In /proc/self/cgroup, the path follows this.
  const char* mount;
  const char* limit;
  const char* usage;
  std::array<const char*, 2> cached;
};
constexpr CgroupNames kCgroupVersions[] = {{":memory:",
                                            "/sys/fs/cgroup/memory",
                                            "memory.limit_in_bytes",
                                            "memory.usage_in_bytes",
                                            {"\ntotal_active_file ", "\ntotal_inactive_file "}},
                                           {"\n0::",
                                            "/sys/fs/cgroup",
                                            "memory.max",
                                            "memory.current",
                                            {"\nactive_file ", "\ninactive_file "}}};

std::optional<MemoryLimit> limit_in(const CgroupNames& names, std::string_view group) noexcept {
  const auto file = [&](const char* name) {
    std::array<char, 1024> path;
    std::snprintf(path.data(), path.size(), "%s%.*s/%s", names.mount,
                  static_cast<int>(group.size()), group.data(), name);
    return SmallFile(Descriptor(path.data(), O_RDONLY));
  };
  // With no limit, version 1 has a vast number, and version 2 has a word.
  const std::size_t bytes = file(names.limit).first_number_or(0);
  if (bytes == 0 || bytes > SIZE_MAX / 4) return std::nullopt;
  std::size_t used = file(names.usage).first_number_or(0);
  if (used > bytes / 2) {  // The kernel takes far longer over this file.
    const SmallFile details = file("memory.stat");
    for (const char* name : names.cached) used -= std::min(used, details.number_after(name));
  }
  return MemoryLimit{bytes, used};
}

}  // namespace

bool has_call_filter() noexcept { return prctl(PR_GET_SECCOMP) != 0; }

ResidentPages::ResidentPages() noexcept
    : uses_mincore_(!has_call_filter()),
      page_flags_(uses_mincore_ ? Descriptor(-1) : proc::open("/proc/thread-self/pagemap")) {}

bool ResidentPages::read_window(std::size_t first, std::size_t count) noexcept {
  const auto page = static_cast<std::size_t>(getpagesize());
  first_ = end_ = first;
  if (uses_mincore_) {
    if (mincore(reinterpret_cast<void*>(first * page), count * page, window_.data()) != 0)
      return false;
  } else {
    std::array<std::uint64_t, kWindowPages> flags;
    const std::size_t bytes = count * sizeof flags[0];
    if (pread(page_flags_.number(), flags.data(), bytes,
              static_cast<off_t>(first * sizeof flags[0])) != static_cast<ssize_t>(bytes))
      return false;
    for (std::size_t at = 0; at < count; ++at)
      window_[at] = static_cast<unsigned char>(flags[at] >> 63);
  }
  end_ += count;
  return true;
}

std::optional<std::size_t> ResidentPages::bytes_in(Range range) noexcept {
  const auto page = static_cast<std::size_t>(getpagesize());
  const std::size_t end = round_up(address_of(range.data()) + range.size(), page) / page;
  std::size_t found = 0;
  for (std::size_t at = address_of(range.data()) / page; at < end; ++at) {
    // A window fails if it reaches past the end of the mapping, and is then halved.
    for (std::size_t count = kWindowPages;
         (at < first_ || at >= end_) && !read_window(at, count);) {
      if ((count /= 2) == 0) return std::nullopt;
    }
    found += window_[at - first_] & 1U;
  }
  return std::min(found * page, range.size());
}

ProcessSize size_of_process(const char* statm) noexcept {
  const SmallFile file(proc::open(statm));
  std::array<std::size_t, 6> pages{};
  char* next = const_cast<char*>(file.text().data());
  for (std::size_t& field : pages) field = std::strtoull(next, &next, 10);
  const auto page = static_cast<std::size_t>(getpagesize());
  return {pages[1] * page, (pages[1] - pages[2]) * page, pages[5] * page};
}

// A limit can be on any ancestor. In a container the top of the mount may be the group itself.
std::optional<MemoryLimit> limit_of_cgroup() noexcept {
  const SmallFile groups(proc::open("/proc/self/cgroup"));
  std::optional<MemoryLimit> nearest;
  for (const CgroupNames& names : kCgroupVersions) {
    std::string_view group = groups.after(names.line);
    if (!group.starts_with('/')) continue;
    for (group = group.substr(0, group == "/" ? 0 : group.size());;
         group = group.substr(0, group.rfind('/'))) {
      const std::optional<MemoryLimit> limit = limit_in(names, group);
      if (limit && (!nearest || limit->room() < nearest->room())) nearest = limit;
      if (group.empty()) break;
    }
  }
  return nearest;
}

std::size_t spare_memory() noexcept {
  const std::size_t of_machine =
      SmallFile(proc::open("/proc/meminfo")).number_after("\nMemAvailable:") * kKiB;
  const std::optional<MemoryLimit> limit = limit_of_cgroup();
  return std::min(of_machine != 0 ? of_machine : SIZE_MAX, limit ? limit->room() : SIZE_MAX);
}

}  // namespace pagefam::os
