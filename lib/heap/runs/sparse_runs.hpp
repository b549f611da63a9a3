// The runs that a few cells keep from being empty, as after a burst in a server. A free cell holds
// nothing, so the VM pages between those cells can go back to the kernel.
#pragma once

#include "heap/runs/run.hpp"

namespace pagefam::heap::sparse_runs {

// Both need the lock of the run's shard. The first lists a run that cells have just returned to, if
// it is mostly free. The second is for a run that is about to be used, moved or destroyed.
void consider(Run& run) noexcept;
void forget(Run& run) noexcept;

// Gives back the free pages of runs of so many bytes in all, longest unused first. It spares those
// that were used in the last `seconds`, and a few MiB of others. No lock may be held.
void release(std::size_t bytes, std::uint32_t seconds) noexcept;

}  // namespace pagefam::heap::sparse_runs
