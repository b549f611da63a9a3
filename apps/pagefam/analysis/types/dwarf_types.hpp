// Makes Types of one module's DWARF entries, and finds entries by name and address.
#pragma once

#include <deque>
#include <map>
#include <set>
#include <unordered_map>

#include "analysis/types/debug_data.hpp"
#include "report/libdw.hpp"

namespace pagefam::command {

class DwarfTypes {
 public:
  DwarfTypes(const report::Libdw& dw, Dwarf* dwarf, DebugData::FindElsewhere find_elsewhere)
      : dw_(dw), dwarf_(dwarf), find_elsewhere_(std::move(find_elsewhere)) {}

  // Gives the type of a variable or a member, or what a function returns.
  const Type& type_of(Dwarf_Die& entry, int depth = 0);

  // The rest read the whole module when one of them is first called.
  const Type* find_struct(const std::string& name);
  std::vector<const Type*> structs_of_size(std::size_t bytes);
  std::optional<Variable> variable_at(std::uintptr_t offset, bool is_thread_local);

 private:
  using Identity = std::tuple<std::string, std::size_t, std::size_t>;  // Name, size and line.

  const Type& read(Dwarf_Die& die, int depth);
  const Type& read_new(Dwarf_Die& die, int depth);
  const Type& read_typedef(Dwarf_Die& die, int depth);
  const Type& read_array(Dwarf_Die& die, int depth);
  const Type& read_struct(Dwarf_Die& die, const std::string& name);
  Type::Parts read_parts(Dwarf_Die die);
  std::string full_name(Dwarf_Die& die);
  void note_scopes(Dwarf_Die& parent, const std::string& scope, int depth);

  void index();
  void index_children(Dwarf_Die& parent, int depth);
  void index_variable(Dwarf_Die& die);

  const report::Libdw& dw_;
  Dwarf* dwarf_;
  DebugData::FindElsewhere find_elsewhere_;
  std::deque<Type> types_;
  std::unordered_map<const void*, const Type*> by_entry_;
  std::map<Identity, const Type*> structs_;  // Each unit describes a struct again.
  std::set<const Dwarf_CU*> units_with_scopes_;
  std::unordered_map<const void*, stats::Text> scopes_;

  bool is_indexed_ = false;
  std::map<std::tuple<std::string_view, std::size_t, std::size_t>, Dwarf_Die> by_short_name_;
  std::multimap<std::size_t, Dwarf_Die> by_size_;
  std::map<std::string, const Type*> found_;
  std::map<std::pair<bool, std::uintptr_t>, Dwarf_Die> variables_;  // Thread-local ones come last.
};

}  // namespace pagefam::command
