#pragma once

#include <cerrno>

namespace pagefam::os {

// A successful allocation or free must leave errno alone, whatever it tried on the way.
class ErrnoKeeper {
 public:
  ErrnoKeeper() noexcept = default;
  ErrnoKeeper(const ErrnoKeeper&) = delete;
  ErrnoKeeper& operator=(const ErrnoKeeper&) = delete;
  ~ErrnoKeeper() { errno = saved_; }

 private:
  int saved_ = errno;
};

}  // namespace pagefam::os
