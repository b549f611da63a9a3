#include "analysis/types/fields.hpp"

#include <algorithm>

#include "analysis/types/containers.hpp"

namespace pagefam::command {
namespace {

class FieldFinder {
 public:
  struct Way {
    std::string path{};
    const Type* container = nullptr;
    std::size_t offset_in_container = 0;
    bool is_hidden = false;  // The way has entered the standard library's private members.
    int depth = 0;
  };

  void enter(const Type& type, std::size_t offset, Way way) {
    if (++way.depth > Type::kDeepest || ++visits_ > kMostVisits) return;
    if (type.kind == Type::Kind::kArray) return enter_array(type, offset, std::move(way));
    if (!type.has_members()) return add(type, offset, way);
    if (way.container == nullptr && is_container(type))
      way.container = &type, way.offset_in_container = offset;
    // An anonymous struct or union belongs to the type around it.
    if (!type.name.empty())
      way.is_hidden = way.container != nullptr ||
                      (type.is_from_standard_library() && type.role == Type::Role::kNone &&
                       !type.spelling().starts_with("std::pair<"));
    for (const Member& member : type.members()) {
      if (offset < member.offset ||
          (offset - member.offset >= member.type->size && &member != type.flexible_member()))
        continue;
      Way inner = way;
      if (!way.is_hidden && !member.name.empty()) inner.path += '.' + member.name;
      enter(*member.type, offset - member.offset, std::move(inner));
    }
  }

  std::vector<Field> found;

 private:
  static constexpr int kMostVisits = 100'000;  // Unions inside unions multiply the ways.

  void enter_array(const Type& type, std::size_t offset, Way way) {
    const Type& element = type.element();
    if (element.kind == Type::Kind::kByte || element.size == 0) return add(element, 0, way);
    const bool is_links = type.role == Type::Role::kSupport || type.name == "std::links";
    if (!is_links && way.container == nullptr) way.path += "[]";
    enter(element, offset % element.size, std::move(way));
  }

  void add(const Type& type, std::size_t offset, const Way& way) {
    Field field{way.path};
    field.is_pointer = type.kind == Type::Kind::kPointer && offset == 0;
    field.may_hold_pointer = type.kind != Type::Kind::kNumber || type.size >= sizeof(void*);
    if (field.is_pointer) {
      field.target =
          way.container != nullptr
              ? target_in_container(*way.container, way.offset_in_container, type.element())
              : &type.element();
      if (!way.is_hidden) field.alias = type.name;
    }
    const auto is_same = [&](const Field& other) {
      return other.path == field.path && other.target == field.target;
    };
    if (std::ranges::none_of(found, is_same)) found.push_back(std::move(field));
  }

  int visits_ = 0;
};

}  // namespace

std::vector<Field> fields_at(const Type& type, bool is_array, const stats::Series& offsets) {
  constexpr std::size_t kMostOffsets = 64;  // Offsets in an array repeat long before this.
  if (offsets.empty() || (is_array && type.size == 0)) return {};
  FieldFinder finder;
  const auto enter = [&](std::size_t offset) {
    finder.enter(type, is_array ? offset % type.size : offset, {is_array ? "[]" : ""});
  };
  const std::size_t count =
      offsets.stride != 0 ? (offsets.most - offsets.least) / offsets.stride : 0;
  for (std::size_t i = 0; i < std::min(count, kMostOffsets); ++i)
    enter(offsets.least + i * offsets.stride);
  enter(offsets.most);
  if (std::ranges::any_of(finder.found, &Field::is_pointer))
    std::erase_if(finder.found, [](const Field& field) { return !field.is_pointer; });
  return std::move(finder.found);
}

std::string common_path(const std::vector<Field>& fields) {
  std::string_view common = fields.empty() ? std::string_view() : fields[0].path;
  for (const Field& field : fields) {
    while (!common.empty() &&
           (!field.path.starts_with(common) ||
            (field.path.size() > common.size() && field.path[common.size()] != '.' &&
             field.path[common.size()] != '[')))
      common = common.substr(0, common.find_last_of(".["));
  }
  return std::string(common);
}

}  // namespace pagefam::command
