// Finds the fields of a type that some pointers lie in.
#pragma once

#include "analysis/types/type.hpp"
#include "stats/series.hpp"

namespace pagefam::command {

struct Field {
  // It reads like ".table[].head". It leaves out the private members of the standard library.
  std::string path;
  const Type* target = nullptr;  // It is null if the field is not known to own what it points to.
  std::string alias{};           // This is a typedef's name for the pointer, such as sds.
  bool is_pointer = false;
  bool may_hold_pointer = true;  // A wide integer or raw bytes may, and a narrow number may not.
};

// Gives each field that the offsets may lie in, which for a union is one for each member. With
// `is_array`, the memory has any number of objects of the type.
std::vector<Field> fields_at(const Type& type, bool is_array, const stats::Series& offsets);

// Gives the path that the fields have in common, up to a whole member.
std::string common_path(const std::vector<Field>& fields);

}  // namespace pagefam::command
