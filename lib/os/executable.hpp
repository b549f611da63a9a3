// The symbols that the executable does not export, which only its file has.
#pragma once

#include <string_view>

#include "base/function_ref.hpp"

namespace pagefam::os {

// Calls visit(name, address) for each function whose name starts with the prefix. A stripped
// program has none.
void for_each_function_named(std::string_view prefix, FunctionRef<std::string_view, void*> visit);

}  // namespace pagefam::os
