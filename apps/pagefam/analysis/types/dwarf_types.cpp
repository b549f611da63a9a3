#if PAGEFAM_HAS_LIBDW

#include "analysis/types/dwarf_types.hpp"

#include <utility>
#include "base/type_names.hpp"

namespace pagefam::command {
namespace {

using Kind = Type::Kind;

bool is_struct_tag(int tag) noexcept {
  return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

std::string_view without_keyword(std::string_view name) noexcept {
  for (const std::string_view keyword : {"struct ", "union "}) {
    if (name.starts_with(keyword)) name.remove_prefix(keyword.size());
  }
  return name;
}

// Gives the last part of a name, without its template arguments.
std::string_view short_name_of(std::string_view name) noexcept {
  name = without_keyword(name.substr(0, name.find('<')));
  return name.substr(name.rfind(':') + 1);
}

}  // namespace

const Type& DwarfTypes::type_of(Dwarf_Die& entry, int depth) {
  Dwarf_Die type;
  return dw_.follow(entry, DW_AT_type, type) ? read(type, depth + 1) : Type::unknown();
}

const Type& DwarfTypes::read(Dwarf_Die& die, int depth) {
  if (depth > Type::kDeepest) return Type::unknown();
  if (const auto known = by_entry_.find(die.addr); known != by_entry_.end()) return *known->second;
  const Type& type = read_new(die, depth);
  by_entry_[die.addr] = &type;
  return type;
}

const Type& DwarfTypes::read_new(Dwarf_Die& die, int depth) {
  if (Dwarf_Die whole; dw_.follow(die, DW_AT_signature, whole)) return read(whole, depth + 1);
  const int tag = dw_.dwarf_tag(&die);
  const std::size_t size = dw_.number(die, DW_AT_byte_size);
  if (is_struct_tag(tag)) return read_struct(die, full_name(die));
  switch (tag) {
    case DW_TAG_typedef: return read_typedef(die, depth);
    case DW_TAG_array_type: return read_array(die, depth);
    case DW_TAG_const_type:
    case DW_TAG_volatile_type:
    case DW_TAG_restrict_type:
    case DW_TAG_atomic_type: return type_of(die, depth);
    case DW_TAG_pointer_type:
    case DW_TAG_reference_type:
    case DW_TAG_rvalue_reference_type:
      return types_.emplace_back(Kind::kPointer, "", sizeof(void*),
                                 [this, die]() mutable { return Type::Parts{&type_of(die)}; });
    case DW_TAG_base_type:
    case DW_TAG_enumeration_type: {
      const std::string name = full_name(die);
      const bool is_byte = size == 1 && (name.ends_with("char") || name == "std::byte");
      return types_.emplace_back(is_byte ? Kind::kByte : Kind::kNumber,
                                 name.empty() ? "enum" : name, size);
    }
    default: return Type::unknown();
  }
}

// A type keeps its own name, so that all its typedefs agree. A typedef names only what has no name
// of its own: an anonymous struct, or a kind of string.
const Type& DwarfTypes::read_typedef(Dwarf_Die& die, int depth) {
  if (Dwarf_Die named; dw_.follow(die, DW_AT_type, named) && is_struct_tag(dw_.dwarf_tag(&named)) &&
                       dw_.text(named, DW_AT_name) == nullptr && !dw_.has(named, DW_AT_signature))
    return *(by_entry_[named.addr] = &read_struct(named, full_name(die)));
  const Type& type = type_of(die, depth);
  Dwarf_Die pointer;
  if (type.kind != Kind::kPointer || !type.name.empty() || !dw_.follow(die, DW_AT_type, pointer) ||
      dw_.dwarf_tag(&pointer) != DW_TAG_pointer_type || type_of(pointer, depth).kind != Kind::kByte)
    return type;
  const std::string name = full_name(die);
  if (name.starts_with("std::")) return type;
  return types_.emplace_back(Kind::kPointer, name, type.size,
                             [&] { return Type::Parts{&type.element()}; });
}

const Type& DwarfTypes::read_array(Dwarf_Die& die, int depth) {
  const Type& element = type_of(die, depth);
  std::size_t size = element.size;
  dw_.for_each_child(die, [&](Dwarf_Die& range) {
    const Dwarf_Word highest = dw_.number(range, DW_AT_upper_bound, static_cast<Dwarf_Word>(-1));
    size *= dw_.number(range, DW_AT_count, highest + 1);
  });
  return types_.emplace_back(Kind::kArray, "", size, [&] { return Type::Parts{&element}; });
}

const Type& DwarfTypes::read_struct(Dwarf_Die& die, const std::string& name) {
  if (dw_.has(die, DW_AT_declaration)) {
    const Type* own = find_struct(name);
    const Type* defined = own != nullptr ? own : find_elsewhere_(name);
    return defined != nullptr ? *defined : types_.emplace_back(Kind::kUnknown, name, 0);
  }
  const std::size_t size = dw_.number(die, DW_AT_byte_size);
  const std::size_t line = name.empty() ? address_of(die.addr) : dw_.number(die, DW_AT_decl_line);
  const Type*& type = structs_[{name, size, line}];
  const Kind kind = dw_.dwarf_tag(&die) == DW_TAG_union_type ? Kind::kUnion : Kind::kStruct;
  if (type == nullptr)
    type = &types_.emplace_back(kind, name, size, [this, die] { return read_parts(die); });
  return *type;
}

Type::Parts DwarfTypes::read_parts(Dwarf_Die die) {
  Type::Parts parts;
  dw_.for_each_child(die, [&](Dwarf_Die& child) {
    const int tag = dw_.dwarf_tag(&child);
    if (tag == DW_TAG_template_type_parameter) parts.arguments.push_back(&type_of(child));
    if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) || dw_.has(child, DW_AT_declaration) ||
        dw_.has(child, DW_AT_bit_size) || dw_.has(child, DW_AT_virtuality))
      return;
    const char* name = dw_.text(child, DW_AT_name);
    parts.members.push_back({name != nullptr ? name : "",
                             dw_.number(child, DW_AT_data_member_location), &type_of(child)});
  });
  return parts;
}

std::string DwarfTypes::full_name(Dwarf_Die& die) {
  const char* name = dw_.text(die, DW_AT_name);
  Dwarf_Die unit;
  if (name == nullptr || dw_.dwarf_diecu(&die, &unit, nullptr, nullptr) == nullptr) return "";
  const int tag = dw_.dwarf_tag(&die);
  const int language = dw_.dwarf_srclang(&unit);
  constexpr int kC17 = 0x2C;
  if (language == DW_LANG_C89 || language == DW_LANG_C || language == DW_LANG_C99 ||
      language == DW_LANG_C11 || language == kC17)
    return std::string(tag == DW_TAG_structure_type ? "struct "
                       : tag == DW_TAG_union_type   ? "union "
                                                    : "") +
           name;
  if (units_with_scopes_.insert(die.cu).second) note_scopes(unit, "", 0);
  Dwarf_Die declared = die;
  dw_.follow(die, DW_AT_specification, declared);
  const auto scope = scopes_.find(declared.addr);
  return (scope != scopes_.end() ? scope->second.string() : "") + name;
}

// An entry does not lead to its parent, so the scopes of a whole unit are noted at once.
void DwarfTypes::note_scopes(Dwarf_Die& parent, const std::string& scope, int depth) {
  const stats::Text text(scope);
  dw_.for_each_child(parent, [&](Dwarf_Die& child) {
    const int tag = dw_.dwarf_tag(&child);
    const bool is_scope = is_struct_tag(tag) || tag == DW_TAG_namespace;
    if (!scope.empty() && (is_scope || tag == DW_TAG_typedef || tag == DW_TAG_enumeration_type))
      scopes_.emplace(child.addr, text);
    if (!is_scope || depth > Type::kDeepest) return;
    const char* name = dw_.text(child, DW_AT_name);
    note_scopes(child, name != nullptr ? scope + name + "::" : scope, depth + 1);
  });
}

void DwarfTypes::index() {
  if (std::exchange(is_indexed_, true) || dwarf_ == nullptr) return;
  Dwarf_Die unit;
  Dwarf_Die split;
  std::uint8_t kind = 0;
  for (Dwarf_CU* at = nullptr;
       dw_.dwarf_get_units(dwarf_, at, &at, nullptr, &kind, &unit, &split) == 0;) {
    Dwarf_Die& whole = kind == DW_UT_skeleton ? split : unit;
    if (whole.addr != nullptr) index_children(whole, 0);
  }
}

void DwarfTypes::index_children(Dwarf_Die& parent, int depth) {
  dw_.for_each_child(parent, [&](Dwarf_Die& child) {
    const int tag = dw_.dwarf_tag(&child);
    if (tag == DW_TAG_variable) return index_variable(child);
    const bool is_type = is_struct_tag(tag) || (tag == DW_TAG_typedef && depth <= 1);
    const char* name =
        is_type && !dw_.has(child, DW_AT_declaration) ? dw_.text(child, DW_AT_name) : nullptr;
    if (name != nullptr) {
      const std::size_t size = dw_.number(child, DW_AT_byte_size);
      const bool is_new =
          by_short_name_.try_emplace({name, size, dw_.number(child, DW_AT_decl_line)}, child)
              .second;
      if (Dwarf_Die named; is_new && tag != DW_TAG_typedef) {
        by_size_.emplace(size, child);
      } else if (is_new && dw_.follow(child, DW_AT_type, named) &&
                 dw_.text(named, DW_AT_name) == nullptr) {
        by_size_.emplace(dw_.number(named, DW_AT_byte_size), child);
      }
    }
    const bool may_have_more = is_struct_tag(tag) || tag == DW_TAG_namespace ||
                               tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block;
    if (may_have_more && depth < Type::kDeepest) index_children(child, depth + 1);
  });
}

void DwarfTypes::index_variable(Dwarf_Die& die) {
  Dwarf_Attribute location;
  Dwarf_Op* steps = nullptr;
  std::size_t count = 0;
  if (dw_.dwarf_attr(&die, DW_AT_location, &location) == nullptr ||
      dw_.dwarf_getlocation(&location, &steps, &count) != 0 || count == 0 || count > 2)
    return;
  const bool is_thread_local = count == 2 && (steps[1].atom == DW_OP_form_tls_address ||
                                              steps[1].atom == DW_OP_GNU_push_tls_address);
  const std::uint8_t atom = steps[0].atom;
  const bool is_in_table = atom == DW_OP_addrx || atom == DW_OP_GNU_addr_index ||
                           atom == DW_OP_constx || atom == DW_OP_GNU_const_index;
  if (!is_thread_local && (count != 1 || (atom != DW_OP_addr && !is_in_table))) return;
  Dwarf_Addr address = steps[0].number;
  if (Dwarf_Attribute entry;
      is_in_table &&
      (dw_.dwarf_getlocation_attr(&location, steps, &entry) != 0 ||
       (dw_.dwarf_formaddr(&entry, &address) != 0 && dw_.dwarf_formudata(&entry, &address) != 0)))
    return;
  variables_.try_emplace({is_thread_local, address}, die);
}

const Type* DwarfTypes::find_struct(const std::string& name) {
  const auto [known, is_new] = found_.try_emplace(name, nullptr);
  if (!is_new) return known->second;
  index();
  const std::string_view start = short_name_of(name);
  const std::string wanted = shortened(std::string(without_keyword(name)));
  const Type* found = nullptr;
  // The entry of a template has its arguments in its name.
  const std::size_t arguments = name.find('<');
  const std::string key = std::string(start) + (arguments != std::string::npos ? "<" : "");
  for (auto entry = by_short_name_.lower_bound({key, 0, 0}); entry != by_short_name_.end();
       ++entry) {
    const std::string_view other = std::get<0>(entry->first);
    if (arguments != std::string::npos ? !other.starts_with(key) : other != key) break;
    if (shortened(std::string(without_keyword(full_name(entry->second)))) != wanted) continue;
    const Type& type = read(entry->second, 0);
    if (!type.has_members()) continue;
    if (found != nullptr && found != &type) return nullptr;
    found = &type;
  }
  return known->second = found;
}

std::vector<const Type*> DwarfTypes::structs_of_size(std::size_t bytes) {
  index();
  std::vector<const Type*> found;
  for (auto [entry, end] = by_size_.equal_range(bytes); entry != end; ++entry) {
    if (const Type& type = read(entry->second, 0); type.kind == Kind::kStruct)
      found.push_back(&type);
  }
  return found;
}

std::optional<Variable> DwarfTypes::variable_at(std::uintptr_t offset, bool is_thread_local) {
  index();
  auto entry = variables_.upper_bound({is_thread_local, offset});
  if (entry == variables_.begin() || (--entry)->first.first != is_thread_local) return std::nullopt;
  const Type& type = type_of(entry->second);
  const char* name = dw_.text(entry->second, DW_AT_name);
  if (name == nullptr || offset - entry->first.second >= type.size) return std::nullopt;
  return Variable{name, &type, offset - entry->first.second};
}

}  // namespace pagefam::command

#endif
