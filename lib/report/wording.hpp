// The small pieces that every report is made of.
#pragma once

#include <string_view>

#include <span>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// Makes a user's text safe to print: what could steer a terminal, or is not UTF-8, becomes \xNN.
std::string printable(std::string_view text);

// These give the width of printable text on a terminal, and its longest start that fits a width.
std::size_t columns_of(std::string_view text) noexcept;
std::string_view fitting_prefix(std::string_view text, std::size_t columns) noexcept;

std::string with_commas(std::size_t number);                      // 4,000
std::string count_of(std::size_t number, std::string_view noun);  // 1 block, 2 blocks
std::string count_of_processes(std::size_t number);
std::string describe(const stats::Amount& amount);  // 2 blocks (72 bytes)

std::string to_hex(std::span<const std::byte> bytes);

std::string function_of(const stats::Frame& frame);

// Gives file:line, which editors link. Failing that, it gives module+offset and the function.
std::string place_of(const stats::Frame& frame);
// Gives the place, always with the function.
std::string describe(const stats::Frame& frame);
// Gives the command line as a shell would take it, and the name of the test.
std::string describe(const stats::Process& process);
// Gives the frame that is to blame, and the names of its nearest callers: "a.c:3 in get < sloppy <
// main".
std::string describe(const stats::Location& location);

}  // namespace pagefam::report
