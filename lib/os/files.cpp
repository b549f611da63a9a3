#include "os/files.hpp"

#include <sys/resource.h>

#include <array>
#include <cstdio>

#include "os/descriptor.hpp"
#include "os/keepers.hpp"

namespace pagefam::os {
namespace {

bool write_piece(int descriptor, std::string_view bytes) noexcept {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  return true;
}

}  // namespace

bool write_to(int descriptor, Contents contents) {
  int error = 0;
  contents([&](std::string_view piece) {
    if (error == 0 && !write_piece(descriptor, piece)) error = errno;
  });
  if (error != 0) errno = error;
  return error == 0;
}

int stream_of(std::string_view path) noexcept {
  return path == kStandardOutput ? STDOUT_FILENO : path == "/dev/stderr" ? STDERR_FILENO : -1;
}

bool read_file(const char* path, std::size_t limit, std::string& bytes) {
  const Descriptor file(path, O_RDONLY);
  struct stat status {};
  if (!file.is_open() || fstat(file.number(), &status) != 0) return false;
  std::array<char, 8192> buffer;
  while (std::max(bytes.size(), static_cast<std::size_t>(status.st_size)) <= limit) {
    const ssize_t got = read(file.number(), buffer.data(), buffer.size());
    if (got == 0) return true;
    if (got < 0 && errno != EINTR) return false;
    if (got > 0) bytes.append(buffer.data(), static_cast<std::size_t>(got));
  }
  errno = EFBIG;
  return false;
}

bool write_file(const std::string& path, Contents contents, int directory) {
  if (const int stream = stream_of(path); stream >= 0) return write_to(stream, contents);
  struct stat existing {};
  if (fstatat(directory, path.c_str(), &existing, AT_SYMLINK_NOFOLLOW) != 0 ||
      (S_ISREG(existing.st_mode) && faccessat(directory, path.c_str(), W_OK, 0) == 0)) {
    const std::string draft = path + ".tmp" + std::to_string(gettid());
    if (const Descriptor file(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL, directory);
        file.is_open()) {
      bool written = false;
      try {
        written = write_to(file.number(), contents);
      } catch (const std::bad_alloc&) {
        errno = ENOMEM;
      }
      if (written && renameat(directory, draft.c_str(), directory, path.c_str()) == 0) return true;
      const ErrnoKeeper keeper;
      unlinkat(directory, draft.c_str(), 0);
      if (!written) return false;
    }
  }
  // Renaming will not do for a pipe, a device, a link, a file that is a mount of its own, or one in
  // a directory that we may not change, so those are written in place.
  const Descriptor file(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, directory);
  return file.is_open() && write_to(file.number(), contents);
}

bool write_text(const std::string& path, std::string_view text) {
  return write_file(path, [&](Sink sink) { sink(text); });
}

bool is_same_file(const char* one, const char* other) noexcept {
  struct stat a {};
  struct stat b {};
  return stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_ino == b.st_ino && a.st_dev == b.st_dev;
}

std::string file_of_program(const std::string& path, const std::string& link) {
  return access(link.c_str(), F_OK) == 0 && !is_same_file(path.c_str(), link.c_str()) ? link : path;
}

bool may_write(std::size_t bytes) noexcept {
  rlimit size{};
  return getrlimit(RLIMIT_FSIZE, &size) != 0 || bytes <= size.rlim_cur;
}

bool rewrite_file(int descriptor, Contents contents) {
  return ftruncate(descriptor, 0) == 0 && lseek(descriptor, 0, SEEK_SET) == 0 &&
         write_to(descriptor, contents);
}

}  // namespace pagefam::os
