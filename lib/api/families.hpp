#pragma once

#include <pagefam/pagefam.h>

#include "heap/family.hpp"

namespace pagefam::api {

// C callers can pass any number.
inline bool is_valid(pf_placement value) noexcept {
  return static_cast<unsigned>(value) <= PF_NEXT_FIT;
}
inline bool is_valid(pf_coalescing value) noexcept {
  return static_cast<unsigned>(value) <= PF_COALESCE_DEFERRED;
}

// The family that a type was registered as, under this spelling or, in C++, any other. Or null.
heap::Family* find_family(const pf_type& type) noexcept;

// With a base, a variant of it. Null with errno set on failure.
heap::Family* add_family(std::string_view name, std::size_t size, std::size_t align,
                         heap::Family* base = nullptr) noexcept;

}  // namespace pagefam::api
