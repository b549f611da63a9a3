// The process's mappings as the kernel lists them. Nothing here allocates.
#pragma once

#include <array>
#include <string_view>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

struct Mapping {
  Range memory;
  // It is writable, or may once have been. Devices never count.
  bool may_hold_pointers;
  bool executable;
  bool shared;
  bool is_main_stack;
  std::string_view path;  // It is valid only during the visit.
};

// This holds a line of the list with the longest path.
using MappingsBuffer = std::array<char, 8192>;

// Visits the mappings in order of address. Gives false if the list cannot be read. The reading ends
// soon after the visitor has set `is_done`.
bool for_each_mapping(MappingsBuffer& buffer, FunctionRef<const Mapping&> visit,
                      const bool& is_done = false);

}  // namespace pagefam::os
