#include "analysis/types/debug_data.hpp"

#if PAGEFAM_HAS_LIBDW

#include <cstring>

#include "analysis/types/dwarf_types.hpp"

namespace pagefam::command {
namespace {

// DWARF's numbers for some registers. -1 stands for one that is of no use on that processor.
struct Processor {
  int stack_pointer;
  int frame_pointer;  // It lies two words under the CFA.
};
constexpr Processor kX86{7, 6};
constexpr Processor kOtherProcessor{31, -1};
constexpr int kResultRegister = 0;  // It has this number on both.

// Where a variable is at some moment: in a register, or at an offset from one.
struct Whereabouts {
  static constexpr int kCfa = 1000;
  bool operator==(const Whereabouts&) const = default;
  int base = -1;
  std::optional<std::int64_t> offset{};
};

// A variable is in a register from one address until another.
struct Stay {
  bool leads_to(const Stay& next) const noexcept {
    return next.place == place && next.start >= start && next.start <= end;
  }

  int place;
  Dwarf_Addr start;
  Dwarf_Addr end;
};

// An instruction that copies the result of the call before it.
struct Copy {
  std::size_t bytes;
  Whereabouts to;
};

// Knows the forms of x86-64's `mov %rax` to another register, and to the stack.
std::optional<Copy> decode_copy(std::span<const unsigned char> code) {
  constexpr int kNumbers[] = {0, 2, 1, 3, 7, 6, 4, 5};
  if (code.size() < 8 || (code[0] & 0xFE) != 0x48 || code[1] != 0x89 || (code[2] & 0x38) != 0)
    return std::nullopt;
  const int mode = code[2] >> 6;
  const int number = (code[0] & 1) != 0 ? 8 + (code[2] & 7) : kNumbers[code[2] & 7];
  if (mode == 3) return Copy{3, {number}};
  const bool is_from_top = number == kX86.stack_pointer && code[3] == 0x24;
  if (!is_from_top && (number != kX86.frame_pointer || mode == 0)) return std::nullopt;
  const std::size_t at = is_from_top ? 4 : 3;
  std::int32_t offset = 0;
  if (mode == 1) offset = code[at] < 128 ? code[at] : code[at] - 256;
  if (mode == 2) std::memcpy(&offset, &code[at], sizeof offset);
  return Copy{at + (mode == 2 ? 4 : static_cast<std::size_t>(mode)), {number, offset}};
}

Dwarf* dwarf_of(const report::DebugInfo& info) {
  Dwarf_Addr bias = 0;
  return info.libdw().dwfl_module_getdwarf(info.module(), &bias);
}

class DwarfData final : public DebugData {
 public:
  DwarfData(report::DebugInfo& info, const FindElsewhere& find_elsewhere)
      : info_(info),
        dw_(info.libdw()),
        dwarf_(dwarf_of(info)),
        types_(dw_, dwarf_, find_elsewhere) {
    GElf_Ehdr header{};
    Dwarf_Addr bias = 0;
    elf_ = dw_.dwfl_module_getelf(info.module(), &bias);
    is_x86_ = dw_.gelf_getehdr(elf_, &header) != nullptr && header.e_machine == EM_X86_64;
  }

  std::optional<Variable> global_at(std::uintptr_t offset) override {
    return types_.variable_at(offset, false);
  }
  std::optional<Variable> thread_local_at(std::uintptr_t offset) override {
    // In split debug data, gcc gives the variable's address in the file in place of its offset.
    GElf_Shdr first{};
    find_section(first, [&] { return (first.sh_flags & SHF_TLS) != 0; });
    const std::optional<Variable> found = types_.variable_at(offset, true);
    return found ? found : types_.variable_at(first.sh_addr + offset, true);
  }
  const Type* find_struct(const std::string& name) override { return types_.find_struct(name); }
  std::vector<const Type*> structs_of_size(std::size_t bytes) override {
    return types_.structs_of_size(bytes);
  }

  std::optional<Variable> local_at(std::uintptr_t address, std::size_t frame_bytes,
                                   std::size_t offset) override {
    report::Code code = info_.code_at(address - 1);
    const Processor processor = is_x86_ ? kX86 : kOtherProcessor;
    const auto top = static_cast<std::int64_t>(frame_bytes);
    std::vector<Variable> found;
    for (Dwarf_Die& function : code.functions) {
      for_each_variable(function, address - 1, false, [&](Dwarf_Die& variable) {
        const Whereabouts place = whereabouts_of(variable, code.functions.back(), address - 1);
        const std::int64_t base = place.base == Whereabouts::kCfa         ? top
                                  : place.base == processor.frame_pointer ? top - 16
                                  : place.base == processor.stack_pointer ? 0
                                                                          : -1;
        if (base < 0 || !place.offset) return;
        const Type& type = types_.type_of(variable);
        const std::size_t inside = offset - static_cast<std::size_t>(base + *place.offset);
        const char* name = dw_.text(variable, DW_AT_name);
        if (inside < type.size && name != nullptr) found.push_back({name, &type, inside});
      });
    }
    return found.size() == 1 ? std::optional(found[0]) : std::nullopt;
  }

  std::vector<Caller> callers_at(std::uintptr_t address) override {
    report::Code code = info_.code_at(address - 1);
    const std::optional<Copy> copy = is_x86_ ? decode_copy(bytes_at(address)) : std::nullopt;
    std::vector<Caller> callers;
    std::vector<Stay> copies;
    for (std::size_t i = 0; i < code.functions.size(); ++i) {
      Dwarf_Die& function = code.functions[i];
      const char* name = dw_.text(function, DW_AT_name);
      Caller& caller =
          callers.emplace_back(Caller{name != nullptr ? name : "", {}, &types_.type_of(function)});
      const Dwarf_Word line = i == 0 ? static_cast<Dwarf_Word>(code.line)
                                     : dw_.number(code.functions[i - 1], DW_AT_call_line);
      // A function that is inlined right after the call, such as a constructor, may get it too.
      for_each_variable(function, address - 1, true, [&](Dwarf_Die& variable) {
        const Dwarf_Addr after = address + (copy ? copy->bytes : 0);
        const auto is_at = [&](Dwarf_Addr moment, const Whereabouts& place) {
          return whereabouts_of(variable, code.functions.back(), moment) == place;
        };
        const std::vector<Stay> stays = stays_after(variable, address);
        const bool is_direct = is_at(address, {kResultRegister}) ||
                               is_at(after, {kResultRegister}) || (copy && is_at(after, copy->to));
        // The variable of a wrapper that was inlined shows which registers have the pointer later.
        const bool is_certain = is_direct || std::ranges::any_of(stays, [&](const Stay& stay) {
                                  return std::ranges::any_of(copies, [&](const Stay& other) {
                                    return other.leads_to(stay);
                                  });
                                });
        if (is_direct && &types_.type_of(variable).element() == &Type::unknown())
          copies.insert(copies.end(), stays.begin(), stays.end());
        const auto is_soon_in_result = [&](const Stay& stay) {
          return stay.place == kResultRegister && stay.start - address <= kSoon;
        };

        const bool is_likely = dw_.dwarf_tag(&variable) == DW_TAG_variable &&
                               dw_.number(variable, DW_AT_decl_line) == line;
        if (!is_certain && !is_likely && std::ranges::none_of(stays, is_soon_in_result)) return;
        const Type& type = types_.type_of(variable);
        if (type.kind == Type::Kind::kPointer) caller.receivers.push_back({&type, is_certain});
      });
    }
    return callers;
  }

  std::string problem_at(std::uintptr_t address) override {
    report::Code code = info_.code_at(address - 1);
    if (code.unit.addr == nullptr)
      return info_.has_lines()     ? "was built partly without -g"
             : has_debug_section() ? kUnreadable
                                   : "has no debug data";
    if (dw_.has(code.unit, DW_AT_dwo_name) || dw_.has(code.unit, DW_AT_GNU_dwo_name))
      return code.functions.empty() ? "has split debug data, and a .dwo file is missing" : "";
    bool has_types = false;
    dw_.for_each_child(code.unit, [&](Dwarf_Die& child) {
      has_types = has_types || dw_.has(child, DW_AT_type) || dw_.has(child, DW_AT_byte_size) ||
                  dw_.dwarf_tag(&child) == DW_TAG_imported_unit;
    });
    return code.functions.empty() ? kUnreadable
           : has_types            ? ""
                                  : "has debug data for lines alone, as from -g1";
  }

 private:
  static constexpr const char* kUnreadable =
      "has debug data that is damaged, or compressed in a way that this libdw cannot read";

  // A variable is in scope only from where it has a value, which for a receiver is after the call.
  template <class Visit>
  void for_each_variable(Dwarf_Die& scope, Dwarf_Addr address, bool looks_ahead, const Visit& visit,
                         int depth = 0) {
    dw_.for_each_child(scope, [&](Dwarf_Die& child) {
      const int tag = dw_.dwarf_tag(&child);
      if (tag == DW_TAG_variable || tag == DW_TAG_formal_parameter) return visit(child);
      if ((tag != DW_TAG_lexical_block && tag != DW_TAG_inlined_subroutine) ||
          depth > Type::kDeepest)
        return;
      const bool has_call = dw_.dwarf_haspc(&child, address) == 1;
      if (has_call ? tag == DW_TAG_lexical_block : looks_ahead && starts_soon(child, address))
        for_each_variable(child, address, looks_ahead, visit, depth + 1);
    });
  }

  // A compiler may put a few instructions between a call and the first use of its result.
  static constexpr Dwarf_Addr kSoon = 16;

  bool starts_soon(Dwarf_Die& scope, Dwarf_Addr address) const {
    Dwarf_Addr base = 0;
    Dwarf_Addr start = 0;
    Dwarf_Addr end = 0;
    for (std::ptrdiff_t at = 0; (at = dw_.dwarf_ranges(&scope, at, &base, &start, &end)) > 0;) {
      if (start - address <= kSoon) return true;
    }
    return false;
  }

  // Gives the registers that a variable is in during the code just after an address.
  std::vector<Stay> stays_after(Dwarf_Die& variable, Dwarf_Addr address) const {
    constexpr Dwarf_Addr kNear = 128;
    std::vector<Stay> stays;
    Dwarf_Attribute location;
    if (dw_.dwarf_attr(&variable, DW_AT_location, &location) == nullptr) return stays;

    Dwarf_Addr base = 0;
    Dwarf_Addr start = 0;
    Dwarf_Addr end = 0;
    Dwarf_Op* steps = nullptr;
    std::size_t count = 0;
    for (std::ptrdiff_t at = 0;
         (at = dw_.dwarf_getlocations(&location, at, &base, &start, &end, &steps, &count)) > 0;) {
      if (start - address <= kNear && count == 1 && steps[0].atom >= DW_OP_reg0 &&
          steps[0].atom <= DW_OP_reg31)
        stays.push_back({steps[0].atom - DW_OP_reg0, start, end});
    }
    return stays;
  }

  Whereabouts evaluate(Dwarf_Die& die, unsigned name, Dwarf_Addr address) const {
    constexpr int kFrameBase = -2;
    Dwarf_Attribute location;
    Dwarf_Op* steps = nullptr;
    std::size_t count = 0;
    if (dw_.dwarf_attr(&die, name, &location) == nullptr ||
        dw_.dwarf_getlocation_addr(&location, address, &steps, &count, 1) != 1 || count != 1)
      return {};
    const int atom = steps[0].atom;
    const auto offset = static_cast<std::int64_t>(steps[0].number);
    if (atom >= DW_OP_reg0 && atom <= DW_OP_reg31) return {atom - DW_OP_reg0};
    if (atom >= DW_OP_breg0 && atom <= DW_OP_breg31) return {atom - DW_OP_breg0, offset};
    if (atom == DW_OP_call_frame_cfa) return {Whereabouts::kCfa};
    return atom == DW_OP_fbreg ? Whereabouts{kFrameBase, offset} : Whereabouts();
  }

  // On x86-64, a place that counts from the CFA is given from the frame pointer.
  Whereabouts whereabouts_of(Dwarf_Die& variable, Dwarf_Die& function, Dwarf_Addr address) const {
    Whereabouts place = evaluate(variable, DW_AT_location, address);
    if (place.base < -1) place.base = evaluate(function, DW_AT_frame_base, address).base;
    if (is_x86_ && place.base == Whereabouts::kCfa && place.offset)
      return {kX86.frame_pointer, *place.offset + 16};
    return place;
  }

  template <class Matches>
  Elf_Scn* find_section(GElf_Shdr& header, Matches matches) const {
    for (Elf_Scn* section = nullptr; (section = dw_.elf_nextscn(elf_, section)) != nullptr;) {
      if (dw_.gelf_getshdr(section, &header) != nullptr && matches()) return section;
    }
    return nullptr;
  }

  bool has_debug_section() const {
    std::size_t names = 0;
    GElf_Shdr header;
    return dw_.elf_getshdrstrndx(elf_, &names) == 0 &&
           find_section(header, [&] {
             const char* name = dw_.elf_strptr(elf_, names, header.sh_name);
             return name != nullptr && std::string_view(name).ends_with("debug_info");
           }) != nullptr;
  }

  // A file of debug data alone has no code.
  std::span<const unsigned char> bytes_at(Dwarf_Addr address) const {
    GElf_Shdr header;
    Elf_Scn* section = find_section(header, [&] {
      return (header.sh_flags & SHF_EXECINSTR) != 0 && address - header.sh_addr < header.sh_size;
    });
    const Elf_Data* data = section != nullptr ? dw_.elf_getdata(section, nullptr) : nullptr;
    if (data == nullptr || data->d_buf == nullptr || address - header.sh_addr >= data->d_size)
      return {};
    return std::span(static_cast<const unsigned char*>(data->d_buf), data->d_size)
        .subspan(address - header.sh_addr);
  }

  report::DebugInfo& info_;
  const report::Libdw& dw_;
  Dwarf* dwarf_;
  DwarfTypes types_;
  Elf* elf_;
  bool is_x86_;
};

}  // namespace

std::unique_ptr<DebugData> DebugData::of(report::DebugInfo& info,
                                         const FindElsewhere& find_elsewhere) {
  return std::make_unique<DwarfData>(info, find_elsewhere);
}

}  // namespace pagefam::command

#else

std::unique_ptr<pagefam::command::DebugData> pagefam::command::DebugData::of(
    report::DebugInfo& /*info*/, const FindElsewhere& /*find_elsewhere*/) {
  return nullptr;
}

#endif
