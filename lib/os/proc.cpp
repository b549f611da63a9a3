#include "os/proc.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>

namespace pagefam::os::proc {
namespace {

constexpr const char* kRoot = "/proc/";
constinit KeptDescriptor kept;  // It is written at start.

}  // namespace

void keep() noexcept { kept.keep_copy_of(Descriptor(kRoot, O_PATH).number()); }

void let_go() noexcept { kept.let_go(); }

Descriptor open(const char* path) noexcept {
  const int number = ::open(path, O_RDONLY | O_CLOEXEC);
  const int cause = errno;
  if (number < 0 && kept.is_open()) return {path + std::strlen(kRoot), O_RDONLY, kept.number()};
  errno = cause;
  return Descriptor(number);
}

Descriptor open_for_thread(int listed, const char* name) noexcept {
  std::array<char, 48> path;
  std::snprintf(path.data(), path.size(), "/proc/self/task/%d/%s", listed, name);
  return open(path.data());
}

// The link goes when the main thread ends.
bool shows_main_thread() noexcept {
  char first = 0;
  return readlink("/proc/self/cwd", &first, 1) == 1 ||
         (kept.is_open() && readlinkat(kept.number(), "self/cwd", &first, 1) == 1);
}

}  // namespace pagefam::os::proc
