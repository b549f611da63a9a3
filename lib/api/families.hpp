// Finding and adding families, for the entry points that need to.
#pragma once

#include "heap/families/family.hpp"

namespace pagefam::api {

// These checks are needed because a C caller can pass any number as an enum.
inline bool is_valid(pf_placement value) noexcept {
  return static_cast<unsigned>(value) <= PF_NEXT_FIT;
}
inline bool is_valid(pf_coalescing value) noexcept {
  return static_cast<unsigned>(value) <= PF_COALESCE_DEFERRED;
}

// Gives the family that a type was registered or declared as, or null. In C++ any spelling of the
// type will do.
heap::Family* find_family(const pf_type& type) noexcept;

// Finds or adds a family, which is a variant of `base` if that is given. On failure it gives null
// and sets errno.
heap::Family* add_family(std::string_view name, std::size_t size, std::size_t align,
                         heap::Family* base = nullptr) noexcept;

}  // namespace pagefam::api
