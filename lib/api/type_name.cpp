#include "api/type_name.hpp"

#include <algorithm>

#include "base/type_names.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::api {
namespace {

// "char *" and "char*" are one type, and a formatter may turn one into the other.
std::string_view without_optional_spaces(std::string_view spelled) noexcept {
  const bool has_any = spelled.find(" *") != spelled.npos || spelled.find(" [") != spelled.npos;
  auto* tight = static_cast<char*>(has_any ? heap::side::allocate(spelled.size()) : nullptr);
  if (tight == nullptr) return spelled;
  std::size_t length = 0;
  for (const char c : spelled) {
    if ((c == '*' || c == '[') && length != 0 && tight[length - 1] == ' ') --length;
    tight[length++] = c;
  }
  const char* kept = heap::intern_text({tight, length});
  heap::side::release(tight, spelled.size());
  return kept != nullptr ? kept : spelled;
}

}  // namespace

std::string_view plain_name(std::string_view spelled) noexcept {
  spelled = without_optional_spaces(spelled);
  constexpr std::string_view kPrefixes[] = {"const ", "volatile ", "struct ", "class ",
                                            "union ", "enum ",     "::"};
  for (const std::string_view suffix : {"* const", "*const"}) {
    if (spelled.ends_with(suffix)) spelled.remove_suffix(suffix.size() - 1);
  }
  const auto remove = [&](std::string_view prefix) {
    // In `const char*` the const belongs to what is pointed at, so it is part of the type.
    if (prefix == "const " && spelled.ends_with('*')) return false;
    if (!spelled.starts_with(prefix) || spelled.size() == prefix.size()) return false;
    spelled.remove_prefix(prefix.size());
    return true;
  };
  while (std::ranges::any_of(kPrefixes, remove)) {
  }
  return spelled == "_Bool" ? "bool" : spelled;
}

bool is_tag(std::string_view spelled) noexcept {
  return spelled.find("struct ") != spelled.npos || spelled.find("union ") != spelled.npos;
}

bool is_deduced(std::string_view spelled) noexcept {
  spelled = plain_name(spelled);
  const std::string_view word = spelled.substr(0, spelled.find_first_of(" ("));
  constexpr std::string_view kWords[] = {"__typeof__", "__typeof", "typeof", "typeof_unqual",
                                         "__typeof_unqual__"};
  return std::ranges::count(kWords, word) != 0 || spelled.find("decltype(") != spelled.npos;
}

std::string readable_name(std::string_view signature) {
  // gcc ends the signature with "[with T = int]", and clang with "[T = int]".
  const std::size_t start = signature.find("T = ") + 4;
  const std::string name =
      simplified_type(std::string(signature.substr(start, signature.size() - start - 1)));
  return named_after_container(std::string(plain_name(name)));
}

}  // namespace pagefam::api
