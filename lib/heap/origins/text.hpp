#pragma once

#include <string_view>

namespace pagefam::heap {

// A copy that outlives the module the text came from. Equal texts give the same pointer.
// Null when memory has run out.
const char* intern_text(std::string_view text) noexcept;

// The same pointer, but only if the text was interned before.
const char* find_text(std::string_view text) noexcept;

// Interns a text, and tells whether this call was the first to.
bool is_new_text(std::string_view text) noexcept;

}  // namespace pagefam::heap
