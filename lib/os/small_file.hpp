// The start of a small text file, such as those in /proc, which one read gives. Nothing here
// allocates.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <string_view>

#include "os/descriptor.hpp"

namespace pagefam::os {

// The text is empty if the file cannot be read.
template <std::size_t kMostBytes = 4096>
class SmallFile {
 public:
  explicit SmallFile(const Descriptor& file) noexcept
      : bytes_(static_cast<std::size_t>(
            std::max<ssize_t>(read(file.number(), &text_[1], kMostBytes), 0))) {}

  // A zero byte follows it.
  std::string_view text() const noexcept { return {&text_[1], bytes_}; }

  // Gives the rest of the first line that has this text, or nothing. Every line has a newline
  // before it, the first one too.
  std::string_view after(const char* text) const noexcept {
    const char* found = std::strstr(text_.data(), text);
    if (found == nullptr) return {};
    found += std::strlen(text);
    return {found, std::strcspn(found, "\n")};
  }
  // Gives 0 if there is no number.
  std::size_t number_after(const char* text, int base = 10) const noexcept {
    return after(text).empty() ? 0 : std::strtoull(after(text).data(), nullptr, base);
  }
  std::size_t first_number_or(std::size_t otherwise) const noexcept {
    return bytes_ != 0 ? number_after("\n") : otherwise;
  }

 private:
  std::array<char, kMostBytes + 2> text_{'\n'};
  std::size_t bytes_;
};

}  // namespace pagefam::os
