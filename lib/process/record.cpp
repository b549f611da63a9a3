#include "process/record.hpp"

#include <sys/auxv.h>
#include <sys/resource.h>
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
  constexpr off_t kLargestCopy = 16 * kMiB;
  const std::string name = std::string(kModulePrefix) + frame.build_id.string();
  if (faccessat(directory, name.c_str(), F_OK, 0) == 0) return;
  const os::Descriptor from(frame.module.data(), O_RDONLY);
  struct stat status {};
  if (fstat(from.number(), &status) != 0) return;
  if (status.st_size > kLargestCopy)
    return void(linkat(AT_FDCWD, frame.module.data(), directory, name.c_str(), AT_SYMLINK_FOLLOW));
  const os::Descriptor to(name.c_str(), O_WRONLY | O_CREAT | O_EXCL, directory);
  while (sendfile(to.number(), from.number(), nullptr, kLargestCopy) > 0) {
  }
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
  // To write past a limit on the size of files would kill the process.
  constexpr rlim_t kAmpleSize = 64 * kMiB;
  if (rlimit size{}; getrlimit(RLIMIT_FSIZE, &size) == 0 && size.rlim_cur < kAmpleSize)
    return journal::note_record("");
  const os::Descriptor own(options().records.data(), O_PATH);
  const int directory = own.is_open() ? own.number() : journal::kept_directory();
  const std::string name = own_name();
  if (!os::write_file(
          name, [&](os::Sink sink) { report::write_json(snapshot, sink); }, directory))
    return journal::note_record("");
  fchmodat(directory, name.c_str(), 0644,
           0);  // The process may have changed its user or its umask.
  journal::note_record(name);
  keep_modules(snapshot, directory);
}

}  // namespace pagefam::process::record
