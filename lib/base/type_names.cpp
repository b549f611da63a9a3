#include "base/type_names.hpp"

#include <cxxabi.h>
#include <algorithm>

#include <memory>
#include <utility>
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

// libc++'s allocator is asked for an array of one node.
std::string named_after_libcxx_container(std::string name) {
  constexpr NodeName kLibcxxNames[] = {
      {"std::__tree_node", "std::set", "std::map"},
      {"std::__hash_node", "std::unordered_set", "std::unordered_map"},
      {"std::__list_node", "std::list", ""},
      {"std::__forward_list_node", "std::forward_list", ""},
      {"std::__shared_ptr_emplace", "std::shared_ptr", "", "block"}};
  const std::string_view element =
      std::string_view(name).substr(0, name.size() - (name.ends_with("[]") ? 2 : 0));
  if (element.starts_with("std::__hash_node_base<") && element.ends_with('*'))
    return "hash table bucket" + name.substr(element.size());
  if (const std::vector<std::string> parts = arguments_of(element, "std::__function::__func");
      !parts.empty())
    return "std::function<" + parts.back() + "> target";
  for (const NodeName& known : kLibcxxNames) {
    const std::vector<std::string> arguments = arguments_of(element, known.node);
    if (arguments.empty()) continue;
    for (const std::string_view pair : {"std::__value_type", "std::__hash_value_type"}) {
      if (arguments[0].starts_with(pair))
        return std::string(known.map) + arguments[0].substr(pair.size()) + " node";
    }
    return std::string(known.container) + '<' + arguments[0] + "> " + std::string(known.part);
  }
  return name;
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

std::string shortened(std::string name) {
  // gcc's debug data spells these otherwise than symbols do.
  constexpr std::pair<std::string_view, std::string_view> kIntegers[] = {
      {"long long unsigned int", "unsigned long long"},
      {"long unsigned int", "unsigned long"},
      {"short unsigned int", "unsigned short"},
      {"long int", "long"},
      {"short int", "short"}};
  for (const auto& [from, to] : kIntegers) replace_all(name, from, to);
  if (name.find("std::") == std::string::npos && name.find('[') == std::string::npos) return name;
  name = simplified_type(std::move(name));
  for (std::size_t at = 0; (at = name.find("[abi:")) != std::string::npos;)
    name.erase(at, name.find(']', at) - at + 1);
  // A default argument is one of the last, so each is dropped once nothing follows it.
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (const std::string_view usual :
         {", std::allocator<", ", std::less<", ", std::equal_to<", ", std::hash<"}) {
      for (std::size_t at = 0; (at = name.find(usual, at)) != std::string::npos; ++at) {
        std::size_t end = at + usual.size();
        for (int depth = 1; depth != 0 && end < name.size(); ++end)
          depth += name[end] == '<' ? 1 : name[end] == '>' ? -1 : 0;
        if (end < name.size() && name[end] == '>') name.erase(at, end - at), has_changed = true;
      }
    }
  }
  constexpr std::pair<std::string_view, std::string_view> kShorter[] = {
      {"std::basic_string<char>", "std::string"},
      {"std::basic_string_view<char>", "std::string_view"},
      {"std::basic_ostream<char>", "std::ostream"},
      {"std::basic_istream<char>", "std::istream"},
      {", (__gnu_cxx::_Lock_policy)2", ""},
      {" *", "*"}};
  for (const auto& [from, to] : kShorter) replace_all(name, from, to);
  return named_after_libcxx_container(std::move(name));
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
