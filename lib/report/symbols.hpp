// Turns origins into places that a person can find.
#pragma once

#include <map>

#include "heap/origins/origin.hpp"
#include "report/debug_info.hpp"

namespace pagefam::report {

struct Global {
  Range memory;
  const heap::Module* module;
  const char* symbol;  // It is null if there is none.
};

// Caches the debug information that it has read. One is made for each report.
class Symbols {
 public:
  explicit Symbols(std::string program) noexcept : program_(std::move(program)) {}

  // The lines of the C library take a fifth of a second to unpack, and are seldom of interest. So
  // they are read only after this call, which suits rules that may name them.
  void read_system_lines() noexcept { system_lines_ = true; }

  stats::Location locate(heap::OriginId id);
  // Gives what is known of an origin with no symbols: its addresses, and a typed site's line.
  stats::Location record(heap::OriginId id) const;
  // Gives the same in a profile's short form, and adds to the profile's modules.
  stats::Location abridge(heap::OriginId id, std::vector<stats::Module>& modules);

  // Gives all modules' global variables, in order of address. They last as long as this does.
  std::vector<Global> globals();
  // Gives nothing if the global has no symbol.
  static std::string name_of(const Global& global);
  // Gives a module and an offset in it, with no names.
  stats::Frame place_in(const heap::Module& module, std::uintptr_t offset) const;
  // Gives the function that a return address lies in, and not one that was inlined there.
  stats::Frame function_at(std::uintptr_t address);

 private:
  std::string path_of(const heap::Module& module) const;
  DebugInfo& info_of(const heap::Module& module);
  const std::vector<stats::Frame>& resolve(const heap::Stack& outermost);
  stats::Frame address_in(const heap::Stack& outermost) const;

  std::string program_;
  bool system_lines_ = false;
  std::map<const heap::Module*, DebugInfo> modules_;
  std::map<const heap::Module*, std::size_t> numbers_;  // These are the places in a profile.
  std::map<std::pair<const heap::Module*, std::uintptr_t>, std::vector<stats::Frame>> frames_;
};

}  // namespace pagefam::report
