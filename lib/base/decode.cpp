// iconv would do this, but it loads modules that static programs and small containers lack.
#include "base/decode.hpp"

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
