// libdw's functions. The library is loaded only when a report needs it, so that no program depends
// on it. Include this only where PAGEFAM_HAS_LIBDW is set.
#pragma once

#include <dlfcn.h>
#include <dwarf.h>
#include <elfutils/libdwfl.h>

#include <vector>

#include "os/modules.hpp"

namespace pagefam::report {

// What the debug data has for one address of code. It is empty where that is unknown.
struct Code {
  Dwarf_Die unit{};
  std::vector<Dwarf_Die> functions;  // Those that were inlined come first, from the innermost.
  int line = 0;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name
#define PF_LIBDW_FUNCTION(name) decltype(&::name) name = find<decltype(&::name)>(#name)
// NOLINTEND(bugprone-macro-parentheses)

struct Libdw {
  template <class Function>
  Function find(const char* name) noexcept {
    void* symbol = handle != nullptr ? dlsym(handle, name) : nullptr;
    usable = usable && symbol != nullptr;
    return reinterpret_cast<Function>(symbol);
  }

  template <class Visit>
  void for_each_child(Dwarf_Die& parent, Visit visit) const {
    Dwarf_Die child;
    for (int last = dwarf_child(&parent, &child); last == 0; last = dwarf_siblingof(&child, &child))
      visit(child);
  }

  bool has(Dwarf_Die& die, unsigned name) const { return dwarf_hasattr(&die, name) != 0; }

  // These three also look at the entry that one is an instance or a definition of.
  const char* text(Dwarf_Die& die, unsigned name) const {
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(&die, name, &attribute));
  }
  Dwarf_Word number(Dwarf_Die& die, unsigned name, Dwarf_Word otherwise = 0) const {
    Dwarf_Attribute attribute;
    Dwarf_Word value = 0;
    return dwarf_formudata(dwarf_attr_integrate(&die, name, &attribute), &value) == 0 ? value
                                                                                      : otherwise;
  }
  bool follow(Dwarf_Die& die, unsigned name, Dwarf_Die& target) const {
    Dwarf_Attribute attribute;
    return dwarf_formref_die(dwarf_attr_integrate(&die, name, &attribute), &target) != nullptr;
  }

  void* handle = os::open_library("libdw.so.1", RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
  bool usable = true;
  PF_LIBDW_FUNCTION(dwarf_attr);
  PF_LIBDW_FUNCTION(dwarf_attr_integrate);
  PF_LIBDW_FUNCTION(dwarf_child);
  PF_LIBDW_FUNCTION(dwarf_cu_info);
  PF_LIBDW_FUNCTION(dwarf_diecu);
  PF_LIBDW_FUNCTION(dwarf_filesrc);
  PF_LIBDW_FUNCTION(dwarf_formaddr);
  PF_LIBDW_FUNCTION(dwarf_formref_die);
  PF_LIBDW_FUNCTION(dwarf_formstring);
  PF_LIBDW_FUNCTION(dwarf_formudata);
  PF_LIBDW_FUNCTION(dwarf_get_units);
  PF_LIBDW_FUNCTION(dwarf_getlocation);
  PF_LIBDW_FUNCTION(dwarf_getlocation_addr);
  PF_LIBDW_FUNCTION(dwarf_getlocation_attr);
  PF_LIBDW_FUNCTION(dwarf_getlocations);
  PF_LIBDW_FUNCTION(dwarf_getsrc_die);
  PF_LIBDW_FUNCTION(dwarf_getsrcfiles);
  PF_LIBDW_FUNCTION(dwarf_hasattr);
  PF_LIBDW_FUNCTION(dwarf_haspc);
  PF_LIBDW_FUNCTION(dwarf_lineno);
  PF_LIBDW_FUNCTION(dwarf_linesrc);
  PF_LIBDW_FUNCTION(dwarf_ranges);
  PF_LIBDW_FUNCTION(dwarf_siblingof);
  PF_LIBDW_FUNCTION(dwarf_srclang);
  PF_LIBDW_FUNCTION(dwarf_tag);
  PF_LIBDW_FUNCTION(dwfl_begin);
  PF_LIBDW_FUNCTION(dwfl_build_id_find_debuginfo);
  PF_LIBDW_FUNCTION(dwfl_end);
  PF_LIBDW_FUNCTION(dwfl_module_build_id);
  PF_LIBDW_FUNCTION(dwfl_module_getdwarf);
  PF_LIBDW_FUNCTION(dwfl_module_getelf);
  PF_LIBDW_FUNCTION(dwfl_module_getsym_info);
  PF_LIBDW_FUNCTION(dwfl_module_getsymtab);
  PF_LIBDW_FUNCTION(dwfl_module_info);
  PF_LIBDW_FUNCTION(dwfl_module_nextcu);
  PF_LIBDW_FUNCTION(dwfl_report_elf);
  PF_LIBDW_FUNCTION(dwfl_report_end);
  PF_LIBDW_FUNCTION(elf_getdata);
  PF_LIBDW_FUNCTION(elf_getshdrstrndx);
  PF_LIBDW_FUNCTION(elf_nextscn);
  PF_LIBDW_FUNCTION(elf_strptr);
  PF_LIBDW_FUNCTION(gelf_getehdr);
  PF_LIBDW_FUNCTION(gelf_getshdr);
};

}  // namespace pagefam::report
