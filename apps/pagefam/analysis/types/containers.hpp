// The standard containers declare their pointers as leading to bare links, and keep their values
// in raw bytes. This says what those pointers really lead to, in libstdc++ and in libc++.
#pragma once

#include "analysis/types/type.hpp"

namespace pagefam::command {

bool is_container(const Type& type);

// Gives the type behind the pointer at an offset in a container, or null for a pointer that owns
// nothing, such as the end of a vector.
const Type* target_in_container(const Type& container, std::size_t offset, const Type& declared);

}  // namespace pagefam::command
