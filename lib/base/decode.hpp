#pragma once

#include <string>
#include <string_view>

namespace pagefam {

// The text of a file saved as UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
std::string to_utf8(std::string_view bytes);

}  // namespace pagefam
