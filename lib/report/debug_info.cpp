#include "report/debug_info.hpp"

#if PAGEFAM_HAS_LIBDW

#include <fcntl.h>

#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <map>
#include <set>

#include "base/type_names.hpp"
#include "report/debug_link.hpp"
#include "report/libdw.hpp"
#include "report/wording.hpp"

namespace pagefam::report {

namespace {

std::string demangle(const char* name) {
  if (name == nullptr) return "";
  std::string symbol(name, std::strcspn(name, "@"));  // This drops the symbol's version.
  return symbol.starts_with("_Z") ? demangled(symbol) : symbol;
}

void add_name(stats::Text& names, std::string_view name) {
  if (!stats::any_part(names, '\n', [&](std::string_view other) { return other == name; }))
    names = names.empty() ? std::string(name) : names.string() + '\n' + std::string(name);
}

void add_symbol(stats::Frame& frame, const char* name) {
  if (name != nullptr) add_name(frame.symbols, {name, std::strcspn(name, "@")});
}

}  // namespace

class DebugInfo::Reader {
 public:
  Reader(const std::string& path, const std::string& build_id, bool with_lines)
      : with_lines_(with_lines) {
    if (!dw_.usable) return;
    callbacks_.find_debuginfo = find_debug_file;
    session_ = dw_.dwfl_begin(&callbacks_);
    if (session_ == nullptr) return;
    module_ = dw_.dwfl_report_elf(session_, "", path.c_str(), -1, 0, true);
    dw_.dwfl_report_end(session_, nullptr, nullptr);
    if (module_ != nullptr && !build_id.empty() && build_id != own_build_id()) module_ = nullptr;
    if (module_ == nullptr) return;
    void** user_data = nullptr;
    dw_.dwfl_module_info(module_, &user_data, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
    *user_data = this;
    index_symbols();
    // clang writes no table from addresses to units, so the units' own ranges are used.
    for (Dwarf_Die* unit = nullptr;
         with_lines && (unit = dw_.dwfl_module_nextcu(module_, unit, &bias_)) != nullptr;)
      add_ranges(*unit, units_);
  }
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader() {
    if (session_ != nullptr) dw_.dwfl_end(session_);
  }

  std::vector<stats::Frame> frames_at(Dwarf_Addr address) {
    std::vector<stats::Frame> frames(1);
    if (module_ == nullptr) return frames;
    add_source(address, frames);
    const auto after = std::ranges::upper_bound(symbols_, address, {}, &Symbol::start);
    if (after == symbols_.begin() || address >= after[-1].end) return frames;
    frames.back().function = demangle(after[-1].name);
    add_symbol(frames.back(), after[-1].name);
    for (auto other = after - 1;
         other != symbols_.begin() && (--other)->start == after[-1].start;) {
      add_name(frames.back().aliases, demangle(other->name));
      add_symbol(frames.back(), other->name);
    }
    return frames;
  }

  void for_each_symbol(FunctionRef<std::uintptr_t, std::uintptr_t, const char*> visit) const {
    for (const Symbol& symbol : symbols_) visit(symbol.start, symbol.end, symbol.name);
  }

  bool is_open() const noexcept { return module_ != nullptr; }
  bool has_lines() const noexcept { return !units_.empty(); }
  const Libdw& libdw() const noexcept { return dw_; }
  Dwfl_Module* module() const noexcept { return module_; }

  Code code_at(Dwarf_Addr address) {
    address -= bias_;
    Dwarf_Die* unit = find(units_, address);
    if (unit == nullptr) return {};
    Code code{*unit, {}};
    if (Dwarf_Line* line = dw_.dwarf_getsrc_die(unit, address)) dw_.dwarf_lineno(line, &code.line);
    if (indexed_units_.insert(unit->cu).second) {
      Dwarf_Die whole = with_functions(*unit);
      index_functions(whole);
    }
    if (Dwarf_Die* function = find(functions_, address)) {
      code.functions.push_back(*function);
      list_inlined(*function, address, code.functions);
      std::ranges::reverse(code.functions);
    }
    return code;
  }

 private:
  struct Symbol {
    Dwarf_Addr start;
    Dwarf_Addr end;
    const char* name;
  };

  // libdw's standard search may ask a debuginfod server, and an exit must not wait for the network.
  static int find_debug_file(Dwfl_Module* module, void** user_data, const char* name,
                             Dwarf_Addr base, const char* path, const char* link,
                             GElf_Word checksum, char** found) {
    const auto& self = *static_cast<const Reader*>(*user_data);
    if (!self.with_lines_) return -1;
    const int by_id = self.dw_.dwfl_build_id_find_debuginfo(module, user_data, name, base, path,
                                                            link, checksum, found);
    if (by_id >= 0 || path == nullptr || link == nullptr) return by_id;
    const std::string file = find_debug_link(path, link, checksum);
    const int descriptor = file.empty() ? -1 : open(file.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0) *found = strdup(file.c_str());
    return descriptor;
  }

  std::string own_build_id() const {
    const unsigned char* bits = nullptr;
    GElf_Addr unused = 0;
    const int bytes = dw_.dwfl_module_build_id(module_, &bits, &unused);
    return bytes > 0 ? to_hex(std::as_bytes(std::span(bits, static_cast<std::size_t>(bytes)))) : "";
  }

  // libdw's own lookup reads the whole table for each address.
  void index_symbols() {
    for (int index = 1, count = dw_.dwfl_module_getsymtab(module_); index < count; ++index) {
      GElf_Sym symbol;
      GElf_Addr start = 0;
      const char* name =
          dw_.dwfl_module_getsym_info(module_, index, &symbol, &start, nullptr, nullptr, nullptr);
      if (name != nullptr && symbol.st_size != 0 && GELF_ST_TYPE(symbol.st_info) != STT_TLS)
        symbols_.push_back({start, start + symbol.st_size, name});
    }
    // Of several names for one function, the last is used, and that is the one that people write.
    std::ranges::stable_sort(symbols_, [](const Symbol& a, const Symbol& b) {
      return a.start != b.start ? a.start < b.start
                                : std::strspn(a.name, "_") > std::strspn(b.name, "_");
    });
  }

  // With -gsplit-dwarf a unit has only its lines, and its functions are in a file of their own.
  Dwarf_Die with_functions(Dwarf_Die& unit) const {
    std::uint8_t type = 0;
    Dwarf_Die split{};
    dw_.dwarf_cu_info(unit.cu, nullptr, &type, nullptr, &split, nullptr, nullptr, nullptr);
    return type == DW_UT_skeleton && split.addr != nullptr ? split : unit;
  }

  struct Range {
    Dwarf_Addr start;
    Dwarf_Die die;
  };
  using RangesByEnd = std::map<Dwarf_Addr, Range>;

  static Dwarf_Die* find(RangesByEnd& ranges, Dwarf_Addr address) {
    const auto range = ranges.upper_bound(address);
    return range != ranges.end() && range->second.start <= address ? &range->second.die : nullptr;
  }

  void add_ranges(Dwarf_Die& die, RangesByEnd& ranges) const {
    Dwarf_Addr base = 0;
    Dwarf_Addr start = 0;
    Dwarf_Addr end = 0;
    for (std::ptrdiff_t at = 0; (at = dw_.dwarf_ranges(&die, at, &base, &start, &end)) > 0;) {
      // Code that the linker dropped is left at address 0 or 1.
      if (start > 1 && start < end) ranges.insert({end, {start, die}});
    }
  }

  // A function can be described anywhere: in a namespace, a class or another function.
  void index_functions(Dwarf_Die& parent) {
    dw_.for_each_child(parent, [&](Dwarf_Die& child) {
      const int tag = dw_.dwarf_tag(&child);
      if (tag == DW_TAG_subprogram) add_ranges(child, functions_);
      if (tag != DW_TAG_inlined_subroutine) index_functions(child);
    });
  }

  void list_inlined(Dwarf_Die& parent, Dwarf_Addr address,
                    std::vector<Dwarf_Die>& outermost_first) const {
    dw_.for_each_child(parent, [&](Dwarf_Die& child) {
      if (dw_.dwarf_haspc(&child, address) != 1) return;
      if (dw_.dwarf_tag(&child) == DW_TAG_inlined_subroutine) outermost_first.push_back(child);
      list_inlined(child, address, outermost_first);
    });
  }

  void add_source(Dwarf_Addr address, std::vector<stats::Frame>& frames) {
    Code code = code_at(address);
    if (code.unit.addr == nullptr) return;
    if (Dwarf_Line* line = dw_.dwarf_getsrc_die(&code.unit, address - bias_))
      frames[0].file = path_in(code.unit, dw_.dwarf_linesrc(line, nullptr, nullptr));
    frames[0].line = code.line;
    Dwarf_Files* files = nullptr;
    if (code.functions.empty() || dw_.dwarf_getsrcfiles(&code.unit, &files, nullptr) != 0) return;
    for (Dwarf_Die& call : std::span(code.functions).first(code.functions.size() - 1)) {
      name_after(call, frames.back());
      frames.back().is_inlined = true;
      stats::Frame& caller = frames.emplace_back();
      caller.file = path_in(
          code.unit, dw_.dwarf_filesrc(files, dw_.number(call, DW_AT_call_file), nullptr, nullptr));
      caller.line = static_cast<int>(dw_.number(call, DW_AT_call_line));
    }
    name_after(code.functions.back(), frames.back());
  }

  std::string path_in(Dwarf_Die& unit, const char* file) const {
    if (file == nullptr) return "";
    const char* directory = dw_.text(unit, DW_AT_comp_dir);
    const bool joins = directory != nullptr && *directory == '/';
    return (std::filesystem::path(joins ? directory : "") / file).lexically_normal();
  }

  void name_after(Dwarf_Die& die, stats::Frame& frame) const {
    const char* linkage_name = dw_.text(die, DW_AT_linkage_name);
    const char* name = dw_.text(die, DW_AT_name);
    frame.function = demangle(linkage_name != nullptr ? linkage_name : name);
    for (const char* symbol : {linkage_name, name}) add_symbol(frame, symbol);
  }

  Libdw dw_;
  const bool with_lines_;
  std::vector<Symbol> symbols_;
  std::set<const Dwarf_CU*> indexed_units_;
  Dwfl_Callbacks callbacks_{};
  Dwfl* session_ = nullptr;
  Dwfl_Module* module_ = nullptr;
  Dwarf_Addr bias_ = 0;
  RangesByEnd units_;
  RangesByEnd functions_;
};

bool DebugInfo::can_read() { return Libdw().usable; }
const Libdw& DebugInfo::libdw() const noexcept { return reader_->libdw(); }
Dwfl_Module* DebugInfo::module() const noexcept { return reader_->module(); }
Code DebugInfo::code_at(std::uintptr_t address) { return reader_->code_at(address); }

}  // namespace pagefam::report

#else

class pagefam::report::DebugInfo::Reader {
 public:
  Reader(const std::string& /*path*/, const std::string& /*build_id*/, bool /*with_lines*/) {}
  static void for_each_symbol(FunctionRef<std::uintptr_t, std::uintptr_t, const char*> /*visit*/) {}
  static bool is_open() noexcept { return false; }
  static bool has_lines() noexcept { return false; }
  static std::vector<stats::Frame> frames_at(std::uintptr_t /*address*/) { return {{}}; }
};

bool pagefam::report::DebugInfo::can_read() { return false; }

#endif

namespace pagefam::report {

DebugInfo::DebugInfo(const std::string& path, const std::string& build_id, bool with_lines)
    : reader_(std::make_unique<Reader>(path, build_id, with_lines)) {}

DebugInfo::~DebugInfo() = default;

void DebugInfo::for_each_symbol(
    FunctionRef<std::uintptr_t, std::uintptr_t, const char*> visit) const {
  reader_->for_each_symbol(visit);
}

bool DebugInfo::is_open() const noexcept { return reader_->is_open(); }

bool DebugInfo::has_lines() const noexcept { return reader_->has_lines(); }

std::vector<stats::Frame> DebugInfo::frames_at(const stats::Frame& return_address) {
  // The byte before is looked up, since a return address may belong to the next line.
  std::vector<stats::Frame> frames = reader_->frames_at(return_address.offset - 1);
  for (stats::Frame& frame : frames) {
    frame.module = return_address.module;
    frame.offset = return_address.offset;
    frame.build_id = return_address.build_id;
    frame.is_wrapper = return_address.is_wrapper;
    if (frame.symbols == frame.function) frame.symbols = {};
  }
  if (frames.back().function.empty()) frames.back().function = return_address.function;
  return frames;
}

}  // namespace pagefam::report
