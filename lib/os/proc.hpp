// The way to /proc, which a program may leave behind with chroot or by changing its mounts.
#pragma once

#include "os/descriptor.hpp"

namespace pagefam::os::proc {

// Holds /proc open. That is a way out of a chroot, so only a process under test should do it.
void keep() noexcept;
void let_go() noexcept;

// The path starts with "/proc/".
Descriptor open(const char* path) noexcept;

}  // namespace pagefam::os::proc
