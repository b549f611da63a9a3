// Looks up the function, file and line of a code address.
#pragma once

#include <memory>

#include "base/function_ref.hpp"
#include "stats/snapshot.hpp"

struct Dwfl_Module;

namespace pagefam::report {

struct Code;
struct Libdw;

// The symbols and line tables of one module, read through libdw. That library is loaded only when
// a report needs it, and without it nothing is found.
class DebugInfo {
 public:
  // Nothing is found in a file with another build id than the one given, if one is. Without
  // `with_lines`, only the file's own table of symbols is read.
  DebugInfo(const std::string& path, const std::string& build_id, bool with_lines = true);
  DebugInfo(const DebugInfo&) = delete;
  DebugInfo& operator=(const DebugInfo&) = delete;
  ~DebugInfo();

  // Gives the function, file and line of a call, then of each call that was inlined to put it
  // there. There is always at least one frame, in which what is unknown stays as it was.
  std::vector<stats::Frame> frames_at(const stats::Frame& return_address);

  // Calls visit(start, end, mangled name) in order of address. The names last as long as this does.
  void for_each_symbol(FunctionRef<std::uintptr_t, std::uintptr_t, const char*> visit) const;

  // Tells whether the file could be read, and is of the right build.
  bool is_open() const noexcept;
  bool has_lines() const noexcept;
  static bool can_read();  // It tells whether libdw is there.

  // These are for the command, which reads types too. They need libdw.hpp, and an open file.
  const Libdw& libdw() const noexcept;
  Dwfl_Module* module() const noexcept;
  Code code_at(std::uintptr_t address);

 private:
  class Reader;
  std::unique_ptr<Reader> reader_;
};

}  // namespace pagefam::report
