// Interned strings, such as the names of types, files and modules.
#pragma once

#include <string_view>

namespace pagefam::heap {

// Gives a copy that outlives the module the text came from, or null when memory has run out. Equal
// texts give the same pointer.
const char* intern_text(std::string_view text) noexcept;

// Gives the interned copy of a text, or null if there is none yet.
const char* find_text(std::string_view text) noexcept;

// Interns a text, and tells whether this call was the first to.
bool is_new_text(std::string_view text) noexcept;

}  // namespace pagefam::heap
