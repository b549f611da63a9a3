#pragma once

#include <string>
#include <string_view>

namespace pagefam::api {

// Without `struct`, `const` and the like in front, so that C and C++ name a type alike.
std::string_view plain_name(std::string_view spelled) noexcept;

// The name that a person would write, from the signature of a template instantiated with the type.
// A container's nodes are named after the container.
std::string readable_name(std::string_view signature);

}  // namespace pagefam::api
