// Looks up the function, file and line of a code address.
#pragma once

#include <memory>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// The symbols and line tables of one module, read through libdw. That library is loaded only when
// a report needs it, and without it nothing is found.
class DebugInfo {
 public:
  explicit DebugInfo(const std::string& path);
  DebugInfo(const DebugInfo&) = delete;
  DebugInfo& operator=(const DebugInfo&) = delete;
  ~DebugInfo();

  // Gives the function, file and line of an address, then of each call that was inlined to put it
  // there. There is always at least one frame, in which what is unknown stays blank.
  std::vector<stats::Frame> frames_at(std::uintptr_t address);

 private:
  class Reader;
  std::unique_ptr<Reader> reader_;
};

}  // namespace pagefam::report
