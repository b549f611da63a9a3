// Reads characters, whichever Unicode encoding an editor or a shell saved them in.
#pragma once

#include <string>
#include <string_view>

namespace pagefam {

struct Character {
  char32_t code;
  std::size_t length;
};

// Decodes the start of a text that is not empty. A byte that is not UTF-8 gives the code 0.
Character first_character(std::string_view text) noexcept;
bool is_utf8(std::string_view text) noexcept;

// Unlike std::tolower, these do not depend on the locale that the program has set.
constexpr char ascii_lower(char c) noexcept {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}
inline std::string ascii_lowered(std::string text) {
  for (char& c : text) c = ascii_lower(c);
  return text;
}

// Converts UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, to UTF-8 without one.
std::string to_utf8(std::string_view bytes);

}  // namespace pagefam
