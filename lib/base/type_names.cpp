#include "base/type_names.hpp"

#include <cxxabi.h>
#include <algorithm>

#include <memory>
#include <vector>

namespace pagefam {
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

std::string without_const(std::string type) {
  if (type.starts_with("const ") && !type.ends_with('*') && !type.ends_with("const"))
    return type.substr(6);
  if (type.ends_with("const")) type.resize(type.size() - (type.ends_with(" const") ? 6 : 5));
  return type;
}

}  // namespace

std::string demangled(const std::string& mangled) {
  const std::unique_ptr<char, void (*)(void*)> readable(
      abi::__cxa_demangle(mangled.c_str(), nullptr, nullptr, nullptr), std::free);
  return readable != nullptr ? readable.get() : mangled;
}

std::string simplified_type(std::string name) {
  constexpr std::pair<std::string_view, std::string_view> kSimpler[] = {
      {"{anonymous}::", ""}, {"(anonymous namespace)::", ""},
      {"__cxx11::", ""},     {"std::__1::", "std::"},
      {" >", ">"},           {"std::basic_string<char>", "std::string"}};
  for (const auto& [from, to] : kSimpler) replace_all(name, from, to);
  for (const std::string_view usual : {"std::char_traits", "std::default_delete"}) {
    for (std::string argument;
         !(argument = first_argument_of(", " + std::string(usual), name)).empty();) {
      const std::string whole = ", " + std::string(usual).append("<").append(argument).append(">");
      if (name.find(whole) == std::string::npos) break;
      replace_all(name, whole, "");
    }
  }
  replace_all(name, "std::basic_string<char, std::allocator<char>>", "std::string");
  return name;
}

std::string named_after_container(std::string name) {
  if (name == "std::__detail::_Hash_node_base*") return "hash table bucket";
  for (const NodeName& known : kNodeNames) {
    const std::vector<std::string> arguments = arguments_of(name, known.node);
    if (arguments.empty()) continue;
    const std::vector<std::string> pair = arguments_of(arguments[0], "std::pair");
    const bool is_map = !known.map.empty() && pair.size() == 2 &&
                        (pair[0].starts_with("const ") || pair[0].ends_with("const"));
    name = is_map ? known.map : known.container;
    return name + '<' + (is_map ? without_const(pair[0]) + ", " + pair[1] : arguments[0]) + "> " +
           std::string(known.part);
  }
  return name;
}

std::string first_argument_of(std::string_view name, std::string_view text) {
  const std::size_t found = text.find(std::string(name) + '<');
  if (found == std::string_view::npos) return "";
  text.remove_prefix(found + name.size() + 1);
  int depth = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (depth == 0 && (text[at] == ',' || text[at] == '>'))
      return std::string(text.substr(0, text.find_last_not_of(' ', at - 1) + 1));
    depth += text[at] == '<' || text[at] == '(' ? 1 : text[at] == '>' || text[at] == ')' ? -1 : 0;
  }
  return "";
}

std::string bare_function(std::string_view function) {
  const auto is_syntax = [](char c) {
    return c == ' ' || c == '(' || c == ':' || c == '<' || c == '[';
  };
  if (std::ranges::none_of(function, is_syntax)) return std::string(function);
  const std::string text = simplified_type(std::string(function));
  std::string name;
  int depth = 0;
  for (std::size_t at = 0; at < text.size() && (depth != 0 || text[at] != '('); ++at) {
    if (depth == 0 && text.compare(at, 8, "operator") == 0)
      return name + text.substr(at, text.find('(', at + 9) - at);
    if (text[at] == '<' || text[at] == '[') ++depth;
    if (depth == 0 && text[at] == ' ') name.clear();
    if (depth == 0 && text[at] != ' ') name += text[at];
    if (text[at] == '>' || text[at] == ']') --depth;
  }
  return name.empty() ? text : name;
}

}  // namespace pagefam
