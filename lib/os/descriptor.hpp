// Owners of file descriptors.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <utility>

namespace pagefam::os {

// An open file, closed with its scope.
class Descriptor {
 public:
  explicit Descriptor(int number) noexcept : number_(number) {}
  Descriptor(const char* path, int flags, int directory = AT_FDCWD) noexcept
      : number_(openat(directory, path, flags | O_CLOEXEC | O_NOCTTY, 0666)) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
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
  void keep_copy_of(int descriptor) noexcept;

  bool is_same_file(const struct stat& other) const noexcept {
    return number_ >= 0 && other.st_dev == file_.st_dev && other.st_ino == file_.st_ino;
  }
  bool is_same_file(int descriptor) const noexcept {
    struct stat other {};
    return fstat(descriptor, &other) == 0 && is_same_file(other);
  }

  bool is_open() const noexcept { return is_same_file(number_); }
  void let_go() const noexcept {
    if (is_open()) close(number_);
  }

  int number() const noexcept { return number_; }
  mode_t mode() const noexcept { return file_.st_mode; }

 private:
  struct stat file_ {};
  int number_ = -1;
};

// Gives this thread a copy of the table of descriptors, or else false.
bool unshare_descriptors() noexcept;

// Closes every descriptor but one, and but the kept directories, which nobody waits on.
void close_descriptors_but(int kept) noexcept;

// Raises the limit on descriptors as far as it goes, and tells whether a check now has enough.
bool has_spare_descriptors() noexcept;

// Closes the program's highest descriptors, so it is only for a process that is about to end.
// Where there are other threads, those keep theirs.
void take_descriptors(bool is_only_thread) noexcept;

}  // namespace pagefam::os
