// Turns origins into places that a person can find.
#pragma once

#include <map>

#include "heap/origins/origin.hpp"
#include "report/debug_info.hpp"

namespace pagefam::report {

// Caches the debug information that it has read. One is made for each report.
class Symbols {
 public:
  explicit Symbols(std::string program) noexcept : program_(std::move(program)) {}

  const stats::Location& locate(heap::OriginId id);

 private:
  stats::Location resolve(const heap::Origin& origin);
  const std::vector<stats::Frame>& resolve(const heap::Frame& frame);
  std::string path_of(const heap::Frame& frame) const {
    return *frame.module != '\0' ? frame.module : program_;
  }

  std::string program_;
  std::map<std::string, DebugInfo> modules_;
  std::map<std::pair<const char*, std::uintptr_t>, std::vector<stats::Frame>> frames_;
  std::map<heap::OriginId, stats::Location> locations_;
};

}  // namespace pagefam::report
