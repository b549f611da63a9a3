#include "report/wording.hpp"

#include <spdlog/fmt/fmt.h>

#include "base/decode.hpp"
#include "base/type_names.hpp"
#include "report/wrappers.hpp"

namespace pagefam::report {
namespace {

// This covers the control characters, the marks that break or reorder a line, and two code points
// that XML forbids.
bool is_unsafe(char32_t code) noexcept {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069) || code == 0xFFFE || code == 0xFFFF;
}

// East Asian scripts and emoji take two columns. This errs on the wide side.
std::size_t width_of(char32_t code) noexcept {
  return (code >= 0x1100 && code < 0x1160) || code >= 0x2E80 ? 2 : 1;
}

}  // namespace

std::string printable(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; }))
    return std::string(text);
  std::string safe;
  while (!text.empty()) {
    const auto [code, length] = first_character(text);
    for (const char byte : text.substr(0, length)) {
      safe += is_unsafe(code) ? fmt::format("\\x{:02x}", static_cast<unsigned char>(byte))
                              : std::string(1, byte);
    }
    text.remove_prefix(length);
  }
  return safe;
}

std::size_t columns_of(std::string_view text) noexcept {
  std::size_t columns = 0;
  for (; !text.empty(); text.remove_prefix(first_character(text).length))
    columns += width_of(first_character(text).code);
  return columns;
}

std::string_view fitting_prefix(std::string_view text, std::size_t columns) noexcept {
  std::size_t end = 0;
  while (end < text.size()) {
    const auto [code, length] = first_character(text.substr(end));
    if (width_of(code) > columns) break;
    columns -= width_of(code);
    end += length;
  }
  return text.substr(0, end);
}

std::string with_commas(std::size_t number) {
  return number < 1000 ? std::to_string(number)
                       : fmt::format("{},{:03}", with_commas(number / 1000), number % 1000);
}

std::string count_of(std::size_t number, std::string_view noun) {
  return fmt::format("{} {}{}", with_commas(number), noun, number == 1 ? "" : "s");
}

std::string count_of_processes(std::size_t number) {
  return with_commas(number) + (number == 1 ? " process" : " processes");
}

std::string describe(const stats::Amount& amount) {
  return fmt::format("{} ({})", count_of(amount.blocks, "block"), count_of(amount.bytes, "byte"));
}

std::string to_hex(std::span<const std::byte> bytes) {
  std::string digits;
  for (const std::byte byte : bytes) digits += fmt::format("{:02x}", std::to_integer<int>(byte));
  return digits;
}

std::string function_of(const stats::Frame& frame) {
  return printable(shortened(frame.function.string()));
}

std::string place_of(const stats::Frame& frame) {
  if (!frame.file.empty()) return fmt::format("{}:{}", printable(frame.file), frame.line);
  if (frame.module.empty()) return "an unrecorded place";
  const std::string offset = fmt::format("{}+{:#x}", printable(frame.module), frame.offset);
  return frame.function.empty() ? offset : offset + " in " + function_of(frame);
}

std::string describe(const stats::Frame& frame) {
  return frame.function.empty() || frame.file.empty()
             ? place_of(frame)
             : place_of(frame) + " in " + function_of(frame);
}

std::string describe(const stats::Process& process) {
  constexpr std::size_t kLongest = 160;  // A script can be a single argument.
  std::string line;
  for (const std::string& word : process.command) {
    const bool is_plain =
        !word.empty() && word.find_first_of(" \t\n'\"\\$`*?[]{}()<>|&;#~!") == std::string::npos;
    std::string quoted;
    for (const char c : word) quoted += c == '\'' ? "'\\''" : std::string(1, c);
    (line += line.empty() ? "" : " ") += printable(is_plain ? word : '\'' + quoted + '\'');
  }
  if (columns_of(line) > kLongest) line = std::string(fitting_prefix(line, kLongest)) + "...";
  return process.test.empty() ? line : line + " (test " + printable(process.test) + ')';
}

std::string describe(const stats::Location& location) {
  // This many get past the usual wrappers, and still fit a line.
  constexpr std::size_t kMostCallers = 3;
  std::string text = describe(blamed_frame(location));
  const std::span<const stats::Frame> callers = callers_of_blamed(location);
  for (const stats::Frame& caller : callers.first(std::min(callers.size(), kMostCallers)))
    text += " < " + (caller.function.empty() ? place_of(caller) : function_of(caller));
  return text;
}

}  // namespace pagefam::report
