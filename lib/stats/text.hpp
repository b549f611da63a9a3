// A text of which the process keeps one copy, such as the name of a function. A report has
// thousands of frames, and they share their few names this way.
#pragma once

#include <string>
#include <string_view>

namespace pagefam::stats {

// It is never freed, and a null character follows it.
class Text : public std::string_view {
 public:
  constexpr Text() noexcept : std::string_view("") {}
  Text(std::string_view text);  // It throws std::bad_alloc when memory has run out.
  Text(const std::string& text) : Text(std::string_view(text)) {}
  Text(const char* text) : Text(std::string_view(text)) {}

  std::string string() const { return std::string(*this); }
};

// Tells whether a test holds for any part of a text that has a separator between its parts.
template <class Test>
bool any_part(std::string_view text, char separator, Test test) {
  while (!text.empty()) {
    const std::string_view part = text.substr(0, text.find(separator));
    if (!part.empty() && test(part)) return true;
    text.remove_prefix(std::min(part.size() + 1, text.size()));
  }
  return false;
}

}  // namespace pagefam::stats
