// Finds the families that the program's modules declare with PF_FAMILY.
#pragma once

#include <optional>

#include <pagefam/detail/types.h>

namespace pagefam::api::declared {

// Gives the type under the name that it was declared with. A size of 0 stands for any size and
// alignment.
std::optional<pf_type> find(const pf_type& wanted) noexcept;

}  // namespace pagefam::api::declared
