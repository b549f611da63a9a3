#include "analysis/types/shape.hpp"

#include <algorithm>

namespace pagefam::command {
namespace {

using Form = Shape::Form;

bool links_to_itself(const Type& type) {
  return std::ranges::any_of(type.members(), [&](const Member& member) {
    return member.type->kind == Type::Kind::kPointer && &member.type->element() == &type;
  });
}

// C programs give several structs one header with a macro. Such a header is no member of theirs.
bool starts_alike(const Type& whole, const Type& header) {
  const auto are_alike = [](const Member& a, const Member& b) {
    return a.name == b.name && a.offset == b.offset;
  };
  return !header.members().empty() &&
         std::ranges::mismatch(header.members(), whole.members(), are_alike).in1 ==
             header.members().end();
}

std::optional<Shape> fit_part_of_container(const Type& part, const stats::Series& sizes) {
  // A node may have a hash after its value, or a small value in the padding of its links.
  const bool fits = part.role == Type::Role::kNode
                        ? sizes.is_one_value() && sizes.least + sizeof(void*) >= part.size &&
                              sizes.least <= part.size + 2 * sizeof(void*)
                        : sizes.are_multiples_of(part.element().size);
  return fits ? std::optional(Shape{&part, Form::kExact}) : std::nullopt;
}

}  // namespace

// A list's link says nothing of what is in the list, and the allocating function may.
bool Shape::is_worth_naming() const {
  const auto is_link = [&](const Member& member) { return &member.type->element() == type; };
  return (!type->name.empty() || !type->has_members()) &&
         (form != Form::kWithExtra || !std::ranges::all_of(type->members(), is_link));
}

std::string Shape::name() const {
  if (form == Form::kBytes && !alias.empty()) return alias;
  return type->spelling() + (form == Form::kExact       ? ""
                             : form == Form::kWithExtra ? " + extra"
                                                        : "[]");
}

std::vector<Field> Shape::fields_at(const stats::Series& offsets) const {
  return form == Form::kBytes
             ? std::vector<Field>()
             : command::fields_at(*type, form == Form::kArray, offsets.after(start));
}

bool Shape::allows(const Shape& other) const {
  if (other.start < start) return form == Form::kWithExtra;
  if (form == Form::kWithExtra && other.start - start >= type->size) return true;
  const std::size_t offset = other.start - start;
  return type->has_at(offset, *other.type) || (offset == 0 && starts_alike(*type, *other.type)) ||
         (other.type->kind == Type::Kind::kUnion && offset == 0 && other.type->has_at(0, *type));
}

std::optional<Shape> fit(const Type& target, const std::string& alias, const stats::Series& sizes,
                         const stats::Series& inner) {
  // A string with a header, such as Redis's sds, is pointed to a little way in.
  constexpr std::size_t kLongestHeader = 32;
  if (sizes.empty() || inner.empty() || target.kind == Type::Kind::kUnknown) return std::nullopt;
  if (target.role != Type::Role::kNone) return fit_part_of_container(target, sizes);
  if (target.kind == Type::Kind::kByte) {
    if (inner.most > (alias.empty() ? 0 : kLongestHeader)) return std::nullopt;
    return Shape{&target, Form::kBytes, 0, alias};
  }
  if (!inner.is_one_value() || inner.least > sizes.least || target.size == 0) return std::nullopt;

  const std::size_t start = inner.least;
  const Member* const tail = target.flexible_member();
  if (sizes.least - start < (tail != nullptr ? tail->offset : target.size)) return std::nullopt;
  const bool is_regular = sizes.are_multiples_of(target.size) && start % target.size == 0;
  const bool is_one = tail != nullptr || sizes.most == target.size;

  if (start == 0 && is_one && target.has_members()) return Shape{&target, Form::kExact};
  if (start == 0 && is_regular && !links_to_itself(target)) return Shape{&target, Form::kArray};
  // A pointer to some element says nothing of an array that could as well be part of a struct.
  if (!target.has_members() || (is_regular && start != 0 && !links_to_itself(target)))
    return std::nullopt;
  return Shape{&target, Form::kWithExtra, start};
}

}  // namespace pagefam::command
