// Owners of file descriptors.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

namespace pagefam::os {

// An open file, closed with its scope.
class Descriptor {
 public:
  Descriptor(const char* path, int flags) noexcept
      : number_(open(path, flags | O_CLOEXEC | O_NOCTTY, 0666)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (is_open()) close(number_);
  }

  bool is_open() const noexcept { return number_ >= 0; }
  int number() const noexcept { return number_; }

 private:
  int number_;
};

// A descriptor held for the life of the process. The program may close it and reuse its number,
// so the file is remembered too.
class KeptDescriptor {
 public:
  void keep_copy_of(int descriptor) noexcept {
    // This is above the numbers that shells and programs pick for themselves, and under the usual
    // limit.
    constexpr int kHighNumber = 700;
    if (fstat(descriptor, &file_) != 0) return;
    number_ = fcntl(descriptor, F_DUPFD_CLOEXEC, kHighNumber);
    if (number_ < 0) number_ = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  }

  bool is_same_file(const struct stat& other) const noexcept {
    return number_ >= 0 && other.st_dev == file_.st_dev && other.st_ino == file_.st_ino;
  }
  bool is_same_file(int descriptor) const noexcept {
    struct stat other {};
    return fstat(descriptor, &other) == 0 && is_same_file(other);
  }

  void let_go() const noexcept {
    if (is_same_file(number_)) close(number_);
  }

  int number() const noexcept { return number_; }
  mode_t mode() const noexcept { return file_.st_mode; }

 private:
  struct stat file_ {};
  int number_ = -1;
};

}  // namespace pagefam::os
