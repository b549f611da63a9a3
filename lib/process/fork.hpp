// Keeping the heap whole through fork.
#pragma once

namespace pagefam::process {

// Does nothing after its first call.
void register_fork_handlers() noexcept;

}  // namespace pagefam::process
