// Finds out which test a process of a suite was part of.
#pragma once

#include <map>

#include "run/lives.hpp"

namespace pagefam::command {

// Automake passes the name to its driver. CTest and Meson pass it to nobody, but list each test's
// command in the build directory.
class TestNames {
 public:
  // Gives nothing if no runner tells.
  std::string of(const Life& life);

 private:
  using Names =
      std::multimap<std::string, std::string>;  // They go by the command, in CTest's spelling.

  const Names& listed_in(const std::string& directory);
  std::string listed_for(const Life& life);

  std::map<std::string, Names> by_directory_;
};

}  // namespace pagefam::command
