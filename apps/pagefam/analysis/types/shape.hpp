// What blocks contain, if a pointer to some type leads into them.
#pragma once

#include <optional>

#include "analysis/types/fields.hpp"

namespace pagefam::command {

struct Shape {
  // The later ones say more, and are less likely to fit by chance.
  enum class Form {
    kWithExtra,  // The blocks have one such object, and other bytes too.
    kBytes,
    kArray,
    kExact,  // They have one such object, whose last member may be a longer array.
  };

  bool is_worth_naming() const;
  std::string name() const;
  std::vector<Field> fields_at(const stats::Series& offsets) const;
  bool is_part_of_container() const noexcept { return type->role != Type::Role::kNone; }
  // Tells whether a pointer that suggests the other shape may well lead into this one.
  bool allows(const Shape& other) const;

  const Type* type;
  Form form;
  std::size_t start = 0;  // The object lies here in each block.
  std::string alias{};
};

// Gives nothing if the sizes of the blocks rule the type out, or the pointers tell nothing of them.
std::optional<Shape> fit(const Type& target, const std::string& alias, const stats::Series& sizes,
                         const stats::Series& inner = stats::Series::of(0));

}  // namespace pagefam::command
