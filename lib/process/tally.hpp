// A tally has the figures of a profile, with a key in place of each name and each site. A client
// asks only for the sites whose keys it has not met before, in any process. A whole profile costs
// both sides several times as much.
#pragma once

#include "leaks/census.hpp"

namespace pagefam::process {

// Gives one line of hexadecimal numbers, each followed by a space. Families and sites are in the
// order that the profile of the same census has.
//   the program's key, the five fields of stats::Residence, and the number of families
//   for each family: its key, live blocks, live bytes, peak bytes and committed bytes
//   for each site: its key, blocks, bytes and pinned bytes
std::string format_tally(const leaks::Census& census);

}  // namespace pagefam::process
