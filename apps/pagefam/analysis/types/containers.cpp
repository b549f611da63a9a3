#include "analysis/types/containers.hpp"

#include <algorithm>

#include "base/bytes.hpp"

namespace pagefam::command {
namespace {

struct Container {
  enum Layout { kLinked, kHashed, kVector, kDeque };
  std::string_view name;
  Layout layout;
  std::size_t link_words = 0;  // So many words of a node come before its value.
  bool is_map = false;
};

constexpr Container kContainers[] = {
    {"map", Container::kLinked, 4, true},
    {"multimap", Container::kLinked, 4, true},
    {"set", Container::kLinked, 4},
    {"multiset", Container::kLinked, 4},
    {"list", Container::kLinked, 2},
    {"forward_list", Container::kLinked, 1},
    {"unordered_map", Container::kHashed, 1, true},
    {"unordered_multimap", Container::kHashed, 1, true},
    {"unordered_set", Container::kHashed, 1},
    {"unordered_multiset", Container::kHashed, 1},
    {"vector", Container::kVector},
    {"deque", Container::kDeque},
};

const Container* container_of(const Type& type) {
  if (!type.name.starts_with("std::")) return nullptr;
  std::string_view name = std::string_view(type.name).substr(0, type.name.find('<'));
  // A class inside a container, such as its iterator, goes on after the arguments.
  if (!type.name.ends_with('>') || type.name.find(">::") != std::string::npos) return nullptr;
  name.remove_prefix(name.rfind(':') + 1);
  const Container* found = std::ranges::find(kContainers, name, &Container::name);
  return found != std::end(kContainers) && type.arguments().size() > (found->is_map ? 1U : 0U)
             ? found
             : nullptr;
}

Type& make_up(const Type& owner, Type::Kind kind, std::string name, std::size_t size,
              std::function<Type::Parts()> parts, Type::Role role = Type::Role::kNone) {
  Type& type = *owner.made_up.emplace_back(
      std::make_unique<Type>(kind, std::move(name), size, std::move(parts)));
  type.role = role;
  return type;
}

const Type& pointer_to(const Type& target, const Type& owner) {
  return make_up(owner, Type::Kind::kPointer, "", sizeof(void*),
                 [&] { return Type::Parts{&target}; });
}

const Type& array_of(const Type& element, std::size_t count, const Type& owner,
                     const std::string& name = "", Type::Role role = Type::Role::kNone) {
  return make_up(
      owner, Type::Kind::kArray, name, count * element.size, [&] { return Type::Parts{&element}; },
      role);
}

// libc++ keeps a node's hash before the value, and libstdc++ after it if at all.
const Type& make_node(const Type& type, const Container& container) {
  const bool has_hash = container.layout == Container::kHashed && type.name.starts_with("std::__");
  const std::size_t words = container.link_words + (has_hash ? 1 : 0);
  const Type& first = *type.arguments()[0];
  const Type& last = *type.arguments()[container.is_map ? 1 : 0];
  const std::size_t start =
      round_up(words * sizeof(void*), std::max(first.alignment(), last.alignment()));
  std::vector<Member> values{{container.is_map ? "first" : "", start, &first}};
  if (container.is_map)
    values.push_back({"second", start + round_up(first.size, last.alignment()), &last});
  const std::size_t size = round_up(values.back().offset + last.size, sizeof(void*));
  const auto parts = [&type, words, values] {
    Type::Parts made{nullptr, values};
    made.members.insert(
        made.members.begin(),
        {"", 0, &array_of(pointer_to(*type.made_up[0], type), words, type, "std::links")});
    return made;
  };
  return make_up(type, Type::Kind::kStruct, type.spelling() + " node", size, parts,
                 Type::Role::kNode);
}

// The first type that is made up is the one that has the values. The second is the table of
// pointers to those, if the container has one.
void make_up_parts(const Type& type, const Container& container) {
  const std::string name = container.layout == Container::kDeque ? type.spelling() + " chunk" : "";
  const Type& values = container.link_words != 0
                           ? make_node(type, container)
                           : array_of(*type.arguments()[0], 0, type, name, Type::Role::kElements);
  make_up(
      type, Type::Kind::kArray, values.spelling(), 0,
      [&] { return Type::Parts{&pointer_to(values, type)}; }, Type::Role::kSupport);
}

}  // namespace

bool is_container(const Type& type) { return container_of(type) != nullptr; }

const Type* target_in_container(const Type& type, std::size_t offset, const Type& declared) {
  const Container& container = *container_of(type);
  if (type.made_up.empty()) make_up_parts(type, container);
  const Type& value = *type.arguments()[0];
  if (container.layout == Container::kVector) {
    if (offset >= sizeof(void*)) return nullptr;
    return declared.size == value.size ? type.made_up[0].get() : &declared;  // Bits are packed.
  }
  const bool is_table = container.layout == Container::kDeque
                            ? declared.spelling() != value.spelling()
                            : declared.kind == Type::Kind::kPointer;
  // An allocator or a comparison may have pointers of its own.
  if (container.link_words != 0 &&
      !(is_table ? declared.element() : declared).is_from_standard_library())
    return &declared;
  return type.made_up[is_table ? 1 : 0].get();
}

}  // namespace pagefam::command
