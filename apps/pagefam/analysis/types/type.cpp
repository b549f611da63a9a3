#include "analysis/types/type.hpp"

#include <algorithm>
#include <utility>

#include "base/type_names.hpp"

namespace pagefam::command {

const Type& Type::unknown() {
  static const Type type(Kind::kUnknown, "void", 0);
  return type;
}

const Type::Parts& Type::parts() const {
  if (read_parts_) parts_ = std::exchange(read_parts_, {})();
  return parts_;
}

bool Type::is_from_standard_library() const noexcept {
  return name.starts_with("std::") || name.starts_with("__gnu_cxx::");
}

// Before C99 such an array was declared with one element, or with none.
const Member* Type::flexible_member() const {
  if (kind != Kind::kStruct || members().empty()) return nullptr;
  const Type& last = *members().back().type;
  return last.kind == Kind::kArray && last.size <= last.element().size ? &members().back()
                                                                       : nullptr;
}

std::size_t Type::alignment(int depth) const {
  if (depth > kDeepest) return 1;
  if (kind == Kind::kArray) return element().alignment(depth + 1);
  std::size_t most =
      has_members() ? 1 : std::clamp<std::size_t>(size, 1, alignof(std::max_align_t));
  for (const Member& member : members()) most = std::max(most, member.type->alignment(depth + 1));
  return most;
}

bool Type::has_at(std::size_t offset, const Type& other, int depth) const {
  if (offset == 0 && size == other.size && spelling() == other.spelling()) return true;
  if (depth > kDeepest) return false;
  if (kind == Kind::kArray)
    return element().size != 0 && element().has_at(offset % element().size, other, depth + 1);
  return std::ranges::any_of(members(), [&](const Member& member) {
    return offset >= member.offset && offset - member.offset < member.type->size &&
           member.type->has_at(offset - member.offset, other, depth + 1);
  });
}

std::string Type::spelling(int depth) const {
  if (!name.empty()) return shortened(name);
  if (depth > kDeepest || has_members())
    return kind == Kind::kUnion ? "unnamed union" : "unnamed struct";
  return element().spelling(depth + 1) + (kind == Kind::kPointer ? "*" : "[]");
}

}  // namespace pagefam::command
