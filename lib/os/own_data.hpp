// Where the library's own variables lie. They hold addresses that were once the library's and may
// since have become a block's, so a scan for pointers must leave them out.
#pragma once

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// Tells whether this copy is one of the shared libraries, and not part of a program or a plugin.
bool has_own_module() noexcept;

// Call this at start, since it asks the loader.
void find_own_data() noexcept;

// Visits nothing in a static library that was not sealed. cmake/Seal.cmake says when that happens.
void for_each_own_data_range(FunctionRef<Range> visit);

}  // namespace pagefam::os
