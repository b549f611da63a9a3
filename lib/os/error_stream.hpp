// Standard error, in a form that survives the program closing it.
#pragma once

#include <string_view>

namespace pagefam::os::error_stream {

// Keeps a private copy of descriptor 2.
void remember() noexcept;

// Drops the copy if it is a pipe or a socket. A reader waits until every writer has closed it, so
// the copy would keep a daemon from detaching.
void after_fork_in_child() noexcept;

// Gives this thread a table of descriptors with none of the program's, where the kernel allows.
// Messages still reach the program's stderr.
void take_own_descriptors(bool is_forked) noexcept;

// From now on writes go only where standard error led at the start. By exit, descriptor 2 may be
// any file that was opened after it was closed.
void use_original() noexcept;

void write(std::string_view text) noexcept;

}  // namespace pagefam::os::error_stream
