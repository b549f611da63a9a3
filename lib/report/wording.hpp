// The small pieces that every report is made of.
#pragma once

#include <string>
#include <string_view>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// A user's text with whatever could steer a terminal, or is not UTF-8, spelled out as \xNN.
std::string printable(std::string_view text);

// The columns that printable text takes, and the longest start of it that fits some columns.
std::size_t columns_of(std::string_view text) noexcept;
std::string_view fitting_prefix(std::string_view text, std::size_t columns) noexcept;

std::string with_commas(std::size_t number);                      // 4,000
std::string count_of(std::size_t number, std::string_view noun);  // 1 block, 2 blocks
std::string describe(const stats::Amount& amount);                // 2 blocks (72 bytes)

// file:line, which editors link. Failing that, module+offset.
std::string place_of(const stats::Frame& frame);
// The same, with the function.
std::string describe(const stats::Frame& frame);

}  // namespace pagefam::report
