// A process can hold several copies of this library: in the executable, preloaded, and in other
// libraries, which may hide their symbols. Each has an ELF note that leads to its table of entry
// points. The first copy leads, and the others hand it every call, so that there is one heap.
#pragma once

#include <cstdint>

namespace pagefam::process::copies {

// A table starts with this. Only copies whose versions are equal can work together.
struct Version {
  std::uint32_t layout;
  std::uint32_t table_bytes;

  bool operator==(const Version&) const = default;
};

// Gives the table of the first copy that has this one's version.
const Version& leader_of(const Version& own) noexcept;

int count() noexcept;

// Tells whether the process has a copy that the others could not join.
bool are_divided() noexcept;

}  // namespace pagefam::process::copies
