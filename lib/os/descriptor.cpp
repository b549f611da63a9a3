#include "os/descriptor.hpp"

#include <poll.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <climits>

namespace pagefam::os {
namespace {

// A scan has four files open at once, and reading lines takes one or two for each module.
constexpr std::size_t kSpareDescriptors = 32;

constexpr long kCloseRange = 436;  // Linux has this call from 5.9 on.

// The numbers of the kept descriptors. They are written at start.
constinit std::array<int, 8> kept_numbers{};

}  // namespace

void KeptDescriptor::keep_copy_of(int descriptor) noexcept {
  // This is above the numbers that shells and programs pick for themselves, and under the usual
  // limit.
  constexpr int kHighNumber = 700;
  if (fstat(descriptor, &file_) != 0) return;
  number_ = fcntl(descriptor, F_DUPFD_CLOEXEC, kHighNumber);
  if (number_ < 0) number_ = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (auto* unused = std::ranges::find(kept_numbers, 0); unused != kept_numbers.end())
    *unused = number_;
}

// Container profiles forbid unshare, but allow close_range to do the same on an empty range.
bool unshare_descriptors() noexcept {
  constexpr unsigned kUnshare = 2;
  return syscall(kCloseRange, UINT_MAX, UINT_MAX, kUnshare) == 0 ||
         syscall(SYS_unshare, CLONE_FILES) == 0;
}

void close_descriptors_but(int kept) noexcept {
  const auto close_from = [](unsigned first, unsigned last) {
    if (syscall(kCloseRange, first, last, 0) == 0) return;
    rlimit files{};
    getrlimit(RLIMIT_NOFILE, &files);
    for (rlim_t number = first; number <= last && number < files.rlim_cur; ++number)
      close(static_cast<int>(number));
  };
  std::array<int, kept_numbers.size() + 1> spared{kept};
  std::ranges::transform(kept_numbers, spared.begin() + 1, [](int number) {
    struct stat file {};
    return number != 0 && fstat(number, &file) == 0 && S_ISDIR(file.st_mode) ? number : -1;
  });
  std::ranges::sort(spared);
  int next = 0;
  for (const int number : spared) {
    if (number > next) close_from(static_cast<unsigned>(next), static_cast<unsigned>(number - 1));
    next = std::max(next, number + 1);
  }
  close_from(static_cast<unsigned>(next), UINT_MAX);
}

bool has_spare_descriptors() noexcept {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < files.rlim_max) {
    const rlimit raised{files.rlim_max, files.rlim_max};
    if (setrlimit(RLIMIT_NOFILE, &raised) == 0) files = raised;
  }
  // Most often the highest numbers are all unused, which one call shows.
  std::array<pollfd, kSpareDescriptors> highest;
  int number = static_cast<int>(std::min<rlim_t>(files.rlim_cur, INT_MAX));
  std::ranges::generate(highest, [&] { return pollfd{--number, 0, 0}; });
  const auto is_unused = [](const pollfd& entry) { return entry.revents == POLLNVAL; };
  if (poll(highest.data(), highest.size(), 0) > 0 && std::ranges::all_of(highest, is_unused))
    return true;
  std::array<int, kSpareDescriptors> probes;
  probes[0] = open("/", O_PATH | O_CLOEXEC);
  std::generate(probes.begin() + 1, probes.end(),
                [&] { return fcntl(probes[0], F_DUPFD_CLOEXEC, 0); });
  for (const int probe : probes) {
    if (probe >= 0) close(probe);
  }
  return probes.back() >= 0;
}

void take_descriptors(bool is_only_thread) noexcept {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0 || (!is_only_thread && !unshare_descriptors())) return;
  int number = static_cast<int>(std::min<rlim_t>(files.rlim_cur, INT_MAX));
  for (std::size_t taken = 0; taken < kSpareDescriptors && --number > STDERR_FILENO; ++taken) {
    if (std::ranges::count(kept_numbers, number) == 0) close(number);
  }
}

}  // namespace pagefam::os
