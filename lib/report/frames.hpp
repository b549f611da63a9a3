// Tells the program's own frames from those of the code that allocates on its behalf.
#pragma once

#include <span>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// This is true of the C and C++ libraries, the loader and this library.
bool is_system_module(std::string_view path) noexcept;

// This is true of their templates in the program too.
bool is_system(const stats::Frame& frame) noexcept;

bool is_in_our_header(const stats::Frame& frame) noexcept;

// Gives the innermost frame that is the program's own, or failing that the innermost of all.
const stats::Frame& first_own_frame(const std::vector<stats::Frame>& stack) noexcept;

// Gives a location the frames that were found for it. Unless its site has a line already, that
// becomes the first of the program's own. Without `keeps_stack`, the site alone is kept.
void set_frames(stats::Location& location, std::vector<stats::Frame> stack, bool keeps_stack);

// Gives a function's name with no parameters, template arguments or suffix of the compiler's.
std::string plain_function(const stats::Frame& frame);

// Counts the outermost frames that are the system's, unless all are.
std::size_t count_start_up_frames(const std::vector<stats::Frame>& stack) noexcept;

// Tells whether a stack was recorded, but ends before it reaches the program's own code.
bool lacks_own_frame(const stats::Location& location) noexcept;

// Gives the frames that called a location's site, without the system's code that started the
// thread.
std::span<const stats::Frame> callers_of(const stats::Location& location) noexcept;

// Gives the name of the system function that the site called, such as strdup, or nothing.
std::string_view callee_of(const stats::Location& location) noexcept;

}  // namespace pagefam::report
