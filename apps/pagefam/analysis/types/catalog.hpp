// The debug data of all modules that some reports name.
#pragma once

#include <map>

#include "analysis/add_lines.hpp"
#include "analysis/types/debug_data.hpp"

namespace pagefam::command {

class Catalog {
 public:
  explicit Catalog(LineFinder& finder) : finder_(finder) {}

  // Gives null for the system's libraries, and for a module whose file is not at hand.
  DebugData* of(const stats::Frame& frame);

  // These look in the modules that have been asked for so far.
  const Type* find_struct(const std::string& name);
  // Gives the one struct of this size that has another at an offset, as a list's entry has its
  // link.
  const Type* find_struct_around(const Type& inner, std::size_t offset, std::size_t size);

  // This and the next give what DebugData gives, and remember it.
  const std::vector<Caller>& callers_at(const stats::Frame& frame);
  const std::string& problem_at(const stats::Frame& frame);

  // A file with no build id may have been rebuilt, so only a report that has just been made trusts
  // it.
  bool is_report_fresh = false;

 private:
  using Address = std::tuple<stats::Text, stats::Text, std::uintptr_t>;

  LineFinder& finder_;
  std::map<const report::DebugInfo*, std::unique_ptr<DebugData>> modules_;
  std::vector<DebugData*> in_order_;
  std::map<Address, std::vector<Caller>> callers_;
  std::map<Address, std::string> problems_;
  std::map<std::tuple<const Type*, std::size_t, std::size_t>, const Type*> around_;
};

}  // namespace pagefam::command
