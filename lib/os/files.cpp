#include "os/files.hpp"

#include <array>
#include <cstdio>

#include "os/descriptor.hpp"
#include "os/keepers.hpp"

namespace pagefam::os {
namespace {

bool write_to(const Descriptor& file, std::string_view bytes) noexcept {
  while (file.is_open() && !bytes.empty()) {
    const ssize_t written = write(file.number(), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  return file.is_open();
}

}  // namespace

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

bool write_file(const std::string& path, std::string_view bytes) {
  struct stat existing {};
  if (lstat(path.c_str(), &existing) != 0 ||
      (S_ISREG(existing.st_mode) && access(path.c_str(), W_OK) == 0)) {
    const std::string draft = path + ".tmp" + std::to_string(gettid());
    if (const Descriptor file(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL); file.is_open()) {
      if (write_to(file, bytes) && std::rename(draft.c_str(), path.c_str()) == 0) return true;
      const ErrnoKeeper keeper;
      unlink(draft.c_str());
      return false;
    }
  }
  // Renaming will not do for a pipe, a device, a link, or a file in a directory that we may not add
  // to, so those are written in place.
  return write_to(Descriptor(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC), bytes);
}

}  // namespace pagefam::os
