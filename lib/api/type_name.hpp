// Turns the ways in which programs and compilers spell a type into a family's name.
#pragma once

#include <string>
#include <string_view>

namespace pagefam::api {

// Strips `struct`, `const` and the like from the front, so that C and C++ name a type alike.
std::string_view plain_name(std::string_view spelled) noexcept;

// Gives the name that a person would write, from the signature of a template instantiated with the
// type. A container's nodes are named after the container.
std::string readable_name(std::string_view signature);

// Tells whether a spelling has `struct` or `union`, and so is no typedef.
bool is_tag(std::string_view spelled) noexcept;

// Tells whether a spelling such as `__typeof__(*p)` has an expression, and so names no type.
bool is_deduced(std::string_view spelled) noexcept;

}  // namespace pagefam::api
