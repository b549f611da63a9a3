#pragma once

#include <pagefam/pagefam.h>

#include "heap/family.hpp"

namespace pagefam::runtime {

// The family that a type was registered as, under this spelling or, in C++, any other. Or null.
heap::Family* find_family(const pf_type& type) noexcept;

// Null with errno set on failure.
heap::Family* add_family(std::string_view name, std::size_t size, std::size_t align) noexcept;

}  // namespace pagefam::runtime
