// Makes later lookups of a library's functions find another module's.
#pragma once

namespace pagefam::os {

// Each function that the module with `replacements` exports, and that the one with `original`
// exports too, is from now on found in the former, whichever of the two is searched. Both arguments
// are addresses inside those modules. Gives false if the system does not allow that.
bool redirect_exports(const void* original, const void* replacements) noexcept;

}  // namespace pagefam::os
