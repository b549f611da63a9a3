#include "api/type_name.hpp"

#include <algorithm>
#include <vector>

#include "heap/origins/text.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::api {
namespace {

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos;)
    text.replace(at, from.size(), to);
}

// Gives the template arguments of `name`, or none if it is not an instance of that template.
std::vector<std::string> arguments_of(std::string_view name, std::string_view template_name) {
  if (!name.starts_with(template_name) || !name.substr(template_name.size()).starts_with('<') ||
      !name.ends_with('>'))
    return {};
  std::vector<std::string> arguments(1);
  int depth = 0;
  for (const char c :
       name.substr(template_name.size() + 1, name.size() - template_name.size() - 2)) {
    if (c == '<' || c == '(') ++depth;
    if (c == '>' || c == ')') --depth;
    if (c == ',' && depth == 0) {
      arguments.emplace_back();
    } else if (c != ' ' || !arguments.back().empty()) {
      arguments.back() += c;
    }
  }
  return arguments;
}

struct NodeName {
  std::string_view node;
  std::string_view container;
  std::string_view map;  // This replaces `container` if the value is a pair with a constant key.
  std::string_view part = "node";
};

// These are the node types of libstdc++. Those of another library keep their own names.
constexpr NodeName kNodeNames[] = {
    {"std::_Rb_tree_node", "std::set", "std::map"},
    {"std::__detail::_Hash_node", "std::unordered_set", "std::unordered_map"},
    {"std::_List_node", "std::list", ""},
    {"std::_Fwd_list_node", "std::forward_list", ""},
    {"std::_Sp_counted_ptr_inplace", "std::shared_ptr", "", "block"},
};

std::string name_after_container(std::string name) {
  if (name == "std::__detail::_Hash_node_base*") return "hash table bucket";
  for (const NodeName& known : kNodeNames) {
    const std::vector<std::string> arguments = arguments_of(name, known.node);
    if (arguments.empty()) continue;
    const std::vector<std::string> pair = arguments_of(arguments[0], "std::pair");
    const bool is_map = !known.map.empty() && pair.size() == 2 &&
                        (pair[0].starts_with("const ") || pair[0].ends_with("const"));
    name = is_map ? known.map : known.container;
    return name + '<' +
           (is_map ? std::string(plain_name(pair[0])) + ", " + pair[1] : arguments[0]) + "> " +
           std::string(known.part);
  }
  return name;
}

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
  std::string name(signature.substr(start, signature.size() - start - 1));
  constexpr std::pair<std::string_view, std::string_view> kSimpler[] = {
      {"{anonymous}::", ""},
      {"(anonymous namespace)::", ""},
      {"__cxx11::", ""},
      {" >", ">"},
      {"std::basic_string<char>", "std::string"}};
  for (const auto& [from, to] : kSimpler) replace_all(name, from, to);
  return name_after_container(std::string(plain_name(name)));
}

}  // namespace pagefam::api
