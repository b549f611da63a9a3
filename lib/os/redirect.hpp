// Makes later lookups of a library's functions find another module's.
#pragma once

#include <string_view>

namespace pagefam::os {

// Each wanted function that both modules export is from now on found in the second, whichever of
// the two is searched. A module is given by an address in it. Gives false if the system forbids
// this.
bool redirect_exports(const void* original, const void* replacements,
                      bool (*is_wanted)(std::string_view)) noexcept;

}  // namespace pagefam::os
