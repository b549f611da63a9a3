#include "process/profiles.hpp"

#include <dirent.h>
#include <semaphore.h>

#include <cstring>

#include "heap/allocate.hpp"
#include "os/files.hpp"
#include "os/memory.hpp"
#include "os/scheduler.hpp"
#include "process/inspection.hpp"
#include "process/own_thread.hpp"
#include "process/profile_triggers.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::process::profiles {
namespace {

constexpr std::string_view kPrefix = "pagefam-profile-";
// Workers and restarts share a directory. It holds at most as many profiles as so many processes
// keep.
constexpr std::size_t kMostProcesses = 32;
// This is mapped and never touched. It is given up while a profile is written after a failed
// allocation.
constexpr std::size_t kSpareBytes = 8 * kMiB;
// A program may fail to allocate again and again, and go on.
constexpr std::uint64_t kMillisecondsBetweenFailures = 60'000;
constexpr int kPatienceMilliseconds = 3000;

pid_t writer = 0;  // This is the process that has the thread. It is written at start.
sem_t requests;
// A thread that wants a profile sets the occasion, takes a number, and waits for that to be served.
constinit std::atomic<const char*> wanted{nullptr};
constinit std::atomic<unsigned> asked{0};
constinit std::atomic<unsigned> served{0};

// Only our thread uses these.
constinit ProfileTriggers triggers;
unsigned written = 0;
bool has_complained = false;
std::byte* spare = nullptr;

// Containers use one id again and again, so the name has the time of the start too.
std::string own_prefix() {
  return std::string(kPrefix) + std::to_string(start_time()) + '-' + std::to_string(getpid()) + '-';
}

// Each process keeps its latest. Beyond that, the oldest of any process go.
void remove_old(const std::string& directory) {
  const std::size_t kept = options().profiles.kept;
  if (written > kept)
    unlink((directory + own_prefix() + std::to_string(written - kept) + ".json").c_str());
  const auto close = [](DIR* open) { closedir(open); };
  const std::unique_ptr<DIR, decltype(close)> listing(opendir(directory.c_str()), close);
  if (listing == nullptr) return;
  std::multimap<std::pair<time_t, long>, std::string, std::greater<>> newest_first;
  for (const dirent* entry = nullptr; (entry = readdir(listing.get())) != nullptr;) {
    if (struct stat file{};
        std::string_view(entry->d_name).starts_with(kPrefix) &&
        fstatat(dirfd(listing.get()), entry->d_name, &file, AT_SYMLINK_NOFOLLOW) == 0)
      newest_first.emplace(std::pair(file.st_mtim.tv_sec, file.st_mtim.tv_nsec), entry->d_name);
  }
  std::size_t count = 0;
  for (const auto& [time, name] : newest_first) {
    if (++count > kMostProcesses * kept) unlinkat(dirfd(listing.get()), name.c_str(), 0);
  }
}

void write_profile(const char* occasion) noexcept {
  const UncancellableOwnWork own_work;
  try {
    const stats::Snapshot profile = as_profile(leaks::take_census(), occasion);
    const std::string directory = std::string(options().profiles.directory.data()) + '/';
    mkdir(directory.c_str(), 0777);
    if (os::write_file(directory + own_prefix() + std::to_string(written + 1) + ".json",
                       [&](os::Sink sink) { report::write_json(profile, sink); })) {
      ++written;
      return remove_old(directory);
    }
    const std::string cause = std::strerror(errno);
    if (!std::exchange(has_complained, true))
      report::log(PF_LOG_ERROR, "pagefam: cannot write a profile to " +
                                    report::printable(directory) + ": " + cause);
  } catch (const std::exception&) {
    if (!std::exchange(has_complained, true))
      report::log(PF_LOG_ERROR, "pagefam: no memory for a profile");
  }
}

bool serve() noexcept {
  timespec deadline{};
  clock_gettime(CLOCK_MONOTONIC, &deadline);
  const long nanoseconds =
      deadline.tv_nsec + static_cast<long>(triggers.milliseconds_to_wait()) * 1'000'000;
  deadline = {deadline.tv_sec + nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  sem_clockwait(&requests, CLOCK_MONOTONIC, &deadline);
  const unsigned number = asked;
  const char* occasion = triggers.look(
      options().profiles,
      {os::coarse_milliseconds(), os::size_of_process().resident_bytes, os::limit_of_cgroup()});
  // A requested profile serves that occasion too. A second would displace it as the latest.
  if (number != served) {
    if (spare != nullptr) os::unmap(std::exchange(spare, nullptr), kSpareBytes);
    write_profile(wanted);
    spare = os::map(kSpareBytes);
    served = number;
  } else if (occasion != nullptr) {
    write_profile(occasion);
  }
  return true;
}

void write_and_wait(const char* occasion) noexcept {
  if (!are_on() || heap::thread_state::is_own_work() || os::Mutex::is_any_in_use_here()) return;
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  wanted = occasion;
  const unsigned number = ++asked;
  sem_post(&requests);
  for (int waited = 0; served < number && waited < kPatienceMilliseconds; ++waited) usleep(1000);
}

void write_after_failure() noexcept {
  static constinit std::atomic<std::uint64_t> next_at{0};
  const std::uint64_t now = os::coarse_milliseconds();
  if (std::uint64_t due = next_at;
      !heap::thread_state::is_own_work() && due <= now &&
      next_at.compare_exchange_strong(due, now + kMillisecondsBetweenFailures))
    write_and_wait("at a failed allocation");
}

}  // namespace

void start() noexcept {
  if (options().profiles.directory[0] == '\0') return;
  sem_init(&requests, 0, 0);
  asked = served = written = 0;
  triggers = ProfileTriggers(is_forked());
  if (spare == nullptr) spare = os::map(kSpareBytes);
  if (own_thread::start(own_thread::Job::kProfiles, serve)) writer = getpid();
  heap::on_no_memory = write_after_failure;
}

void after_fork_in_child(bool may_allocate) noexcept {
  if (may_allocate && !is_unchecked_child()) start();
}

bool are_on() noexcept { return writer != 0 && writer == getpid(); }

void write_before_death() noexcept { write_and_wait("at a fatal signal"); }

}  // namespace pagefam::process::profiles
