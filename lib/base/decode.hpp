// Decodes text files, whichever Unicode encoding an editor or a shell saved them in.
#pragma once

#include <string>
#include <string_view>

namespace pagefam {

// Converts UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, to UTF-8 without one.
std::string to_utf8(std::string_view bytes);

}  // namespace pagefam
