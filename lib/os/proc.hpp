// The way to /proc, which a program may leave behind with chroot or by changing its mounts.
#pragma once

#include "os/descriptor.hpp"

namespace pagefam::os::proc {

// Holds /proc open. That is a way out of a chroot, so only a process under test should do it.
void keep() noexcept;
void let_go() noexcept;

// The path starts with "/proc/".
Descriptor open(const char* path) noexcept;
// Opens a file of the thread that /proc lists under this id.
Descriptor open_for_thread(int listed, const char* name) noexcept;

// Tells whether the main thread is seen to live. It takes no descriptor, and without /proc it gives
// false.
bool shows_main_thread() noexcept;

}  // namespace pagefam::os::proc
