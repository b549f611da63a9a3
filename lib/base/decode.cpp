// iconv would do this, but it loads modules that static programs and small containers lack.
#include "base/decode.hpp"

#include <bit>

namespace pagefam {
namespace {

using namespace std::string_view_literals;

constexpr char32_t kReplacement = 0xFFFD;

struct Encoding {
  std::size_t unit;
  bool big_endian;
};

// Without a byte-order mark, the first character is taken to be ASCII, and its zero bytes show the
// encoding.
Encoding detect(std::string_view bytes) noexcept {
  if (bytes.size() < 2) return {1, false};
  if (bytes.starts_with("\0\0"sv)) return {4, true};
  if (bytes.starts_with("\xFE\xFF") || bytes[0] == '\0') return {2, true};
  if (!bytes.starts_with("\xFF\xFE") && bytes[1] != '\0') return {1, false};
  return {bytes.substr(2).starts_with("\0\0"sv) ? 4U : 2U, false};
}

char32_t unit_at(std::string_view bytes, std::size_t at, Encoding encoding) noexcept {
  if (at + encoding.unit > bytes.size()) return kReplacement;
  char32_t value = 0;
  for (std::size_t i = 0; i < encoding.unit; ++i) {
    value = value << 8 | static_cast<unsigned char>(
                             bytes[at + (encoding.big_endian ? i : encoding.unit - 1 - i)]);
  }
  return value;
}

void append(std::string& text, char32_t code) {
  if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) code = kReplacement;
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr char32_t kLeads[] = {0, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(kLeads[more] | code >> (6 * more));
  for (int i = more - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

}  // namespace

Character first_character(std::string_view text) noexcept {
  constexpr Character kInvalid{0, 1};
  const auto lead = static_cast<unsigned char>(text[0]);
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length == 0) return {lead, 1};
  if (length == 1 || length > 4 || length > text.size()) return kInvalid;
  char32_t code = lead & (0x7FU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((next & 0xC0) != 0x80) return kInvalid;
    code = code << 6 | (static_cast<char32_t>(next) & 0x3F);
  }
  constexpr char32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code < 0xE000;
  return code < kLeast[length] || code > 0x10FFFF || surrogate ? kInvalid : Character{code, length};
}

bool is_utf8(std::string_view text) noexcept {
  for (; !text.empty(); text.remove_prefix(first_character(text).length)) {
    if (first_character(text).code == 0 && text[0] != '\0') return false;
  }
  return true;
}

std::string to_utf8(std::string_view bytes) {
  const Encoding encoding = detect(bytes);
  std::string text(encoding.unit == 1 ? bytes : "");
  for (std::size_t at = 0; encoding.unit != 1 && at < bytes.size(); at += encoding.unit) {
    char32_t code = unit_at(bytes, at, encoding);
    const char32_t next = unit_at(bytes, at + encoding.unit, encoding);
    if (code >> 10 == 0xD800 >> 10 && next >> 10 == 0xDC00 >> 10) {
      code = 0x10000 + ((code & 0x3FF) << 10 | (next & 0x3FF));
      at += encoding.unit;
    }
    append(text, code);
  }
  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  return text;
}

}  // namespace pagefam
