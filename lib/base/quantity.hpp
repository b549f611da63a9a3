// Parses sizes as people write them in options.
#pragma once

#include <charconv>
#include <cstddef>
#include <optional>
#include <string_view>

namespace pagefam {

// Accepts forms such as "4096", "512K", "16 MiB", "1gb". Every suffix is a power of 1024.
inline std::optional<std::size_t> parse_bytes(std::string_view text) noexcept {
  std::size_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc()) return std::nullopt;
  std::string_view suffix(end, text.end());
  const auto take = [&](char lower) {
    const bool found = !suffix.empty() && (suffix[0] | 0x20) == lower;
    if (found) suffix.remove_prefix(1);
    return found;
  };
  if (suffix.starts_with(' ')) suffix.remove_prefix(1);
  const int shift = take('k') ? 10 : take('m') ? 20 : take('g') ? 30 : 0;
  if (shift != 0) take('i');
  take('b');
  if (!suffix.empty() || (number << shift) >> shift != number) return std::nullopt;
  return number << shift;
}

}  // namespace pagefam
