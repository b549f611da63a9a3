// Says who holds a running process's memory, and what has grown there.
#pragma once

#include "analysis/growth.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::command {

std::string short_size(double bytes);  // 61 MB

std::string signed_size(double bytes);  // +61 MB

// Gives the functions that allocated most of the blocks, innermost first, or else the place.
std::string describe_allocators(const stats::Location& location, int most_functions = 8);

// A row of the tree of holders. Its texts are printable.
struct HolderRow {
  double bytes = 0;
  double growth = 0;
  std::string field;
  std::string contents;
  std::string allocated_in;
  std::vector<std::string> notes;
  std::vector<HolderRow> children;
};

// Gives the rows that have at least this share of the bytes, or of the growth if that is given.
std::vector<HolderRow> holder_rows(const stats::HolderTree& tree, const Growth* growth,
                                   double least_share);

// Says how many of the blocks have a type, or gives nothing if that is unknown.
std::string describe_coverage(const stats::HolderTree& tree);

// Both give the large rows, or nothing if there are none.
std::string format_holders(const stats::Snapshot& snapshot);
std::string format_holder_growth(const stats::Snapshot& before, const stats::Snapshot& after);

}  // namespace pagefam::command
