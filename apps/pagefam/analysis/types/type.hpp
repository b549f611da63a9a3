// A program's type, as far as naming its memory needs it.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace pagefam::command {

class Type;

struct Member {
  std::string name;  // It is empty for a base class and for an anonymous struct or union.
  std::size_t offset;
  const Type* type;
};

class Type {
 public:
  enum class Kind { kUnknown, kByte, kNumber, kPointer, kArray, kStruct, kUnion };
  // These say what a type that containers.hpp has made up is to its container.
  enum class Role { kNone, kNode, kElements, kSupport };

  struct Parts {
    const Type* element = nullptr;  // A pointer leads to it, and an array is made of it.
    std::vector<Member> members{};
    std::vector<const Type*> arguments{};  // These are the types that a template was given.
  };

  // Types lead to each other in cycles and in long chains, so the parts are read on first use.
  Type(Kind kind, std::string name, std::size_t size, std::function<Parts()> read_parts = {})
      : kind(kind), name(std::move(name)), size(size), read_parts_(std::move(read_parts)) {}

  static const Type& unknown();

  const Type& element() const { return parts().element != nullptr ? *parts().element : unknown(); }
  const std::vector<Member>& members() const { return parts().members; }
  const std::vector<const Type*>& arguments() const { return parts().arguments; }

  bool has_members() const noexcept { return kind == Kind::kStruct || kind == Kind::kUnion; }
  bool is_from_standard_library() const noexcept;
  // Gives the array at the end of a struct that may be longer than declared, or null.
  const Member* flexible_member() const;
  std::size_t alignment(int depth = 0) const;
  // Tells whether there is an object of the other type at this offset.
  bool has_at(std::size_t offset, const Type& other, int depth = 0) const;
  // Gives the name as a program would write it, such as "struct entry*".
  std::string spelling(int depth = 0) const;

  // Damaged debug data can make a type contain itself.
  static constexpr int kDeepest = 32;

  const Kind kind;
  std::string name;  // A pointer has one only through a typedef.
  const std::size_t size;
  Role role = Role::kNone;
  mutable std::vector<std::unique_ptr<Type>> made_up;  // containers.hpp keeps its types here.

 private:
  const Parts& parts() const;

  mutable std::function<Parts()> read_parts_;
  mutable Parts parts_;
};

}  // namespace pagefam::command
