// Finds the paths of suppression files.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::leaks {

// LeakSanitizer records this many frames, and its rules may name any of them.
inline constexpr std::size_t kDepthForRules = 30;

// Gives the file that a value of LSAN_OPTIONS names, or nothing. This does not allocate.
std::string_view suppression_file_in(std::string_view lsan_options) noexcept;

// Splits a value of PAGEFAM_SUPPRESSIONS into absolute paths. They stand on lines of their own or
// between colons, but a colon in the name of a file that exists separates nothing.
std::vector<std::string> suppression_files_in(std::string_view list);

}  // namespace pagefam::leaks
