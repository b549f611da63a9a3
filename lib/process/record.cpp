#include "process/record.hpp"

#include <sys/auxv.h>
#include <sys/sendfile.h>

#include <set>

#include "os/descriptor.hpp"
#include "process/journal.hpp"
#include "process/state.hpp"
#include "report/frames.hpp"
#include "report/json.hpp"
#include "report/wording.hpp"

namespace pagefam::process::record {
namespace {

// A test may build a program, run it and delete it, long before its lines are looked up. Such
// programs are small, so a large one is kept only if a link will do.
void keep_module(const stats::Frame& frame, int directory) {
  constexpr std::size_t kLargestCopy = 16 * kMiB;
  const std::string name = std::string(kModulePrefix) + frame.build_id.string();
  if (faccessat(directory, name.c_str(), F_OK, 0) == 0) return;
  const os::Descriptor from(frame.module.data(), O_RDONLY);
  struct stat status {};
  if (fstat(from.number(), &status) != 0) return;
  const auto bytes = static_cast<std::size_t>(status.st_size);
  if (bytes > kLargestCopy || !os::may_write(bytes)) {
    [[maybe_unused]] const int result =
        linkat(AT_FDCWD, frame.module.data(), directory, name.c_str(), AT_SYMLINK_FOLLOW);
    return;
  }
  const os::Descriptor to(name.c_str(), O_WRONLY | O_CREAT | O_EXCL, directory);
  off_t done = 0;
  while (done < status.st_size &&
         sendfile(to.number(), from.number(), &done, bytes - static_cast<std::size_t>(done)) > 0) {
  }
  if (to.is_open() && done < status.st_size) unlinkat(directory, name.c_str(), 0);
}

void keep_modules(const stats::Snapshot& snapshot, int directory) {
  std::set<std::string_view> seen;
  const auto keep = [&](const stats::Frame& frame) {
    if (!frame.build_id.empty() && seen.insert(frame.build_id).second &&
        !frame.module.starts_with("/usr/lib") && !frame.module.starts_with("/lib") &&
        !report::is_system_module(frame.module))
      keep_module(frame, directory);
  };
  for (const stats::Leak& leak : snapshot.leaks) {
    keep(leak.location.site);
    std::ranges::for_each(leak.location.stack, keep);
  }
}

// Processes in different namespaces can have one id, so the name has the kernel's random bytes too.
std::string own_name() {
  const auto* random = reinterpret_cast<const std::byte*>(getauxval(AT_RANDOM));
  const std::size_t hash =
      std::hash<std::string_view>()({reinterpret_cast<const char*>(random), 16});
  return std::to_string(getpid()) + '-' +
         std::to_string(static_cast<std::uint32_t>(hash + start_time())) + ".json";
}

}  // namespace

void write(const stats::Snapshot& snapshot) {
  std::size_t bytes = 0;
  if (!os::may_write(SIZE_MAX))
    report::write_json(snapshot, [&](std::string_view piece) { bytes += piece.size(); });
  if (!os::may_write(bytes)) return journal::note_record("");
  const os::Descriptor own(options().records.data(), O_PATH);
  const int directory = own.is_open() ? own.number() : journal::kept_directory();
  const std::string name = own_name();
  if (!os::write_file(
          name, [&](os::Sink sink) { report::write_json(snapshot, sink); }, directory))
    return journal::note_record("");
  // The process may have changed its user or its umask.
  [[maybe_unused]] const int result = fchmodat(directory, name.c_str(), 0644, 0);
  journal::note_record(name);
  keep_modules(snapshot, directory);
}

}  // namespace pagefam::process::record
