// The formats are those of DWARF's "Call Frame Information", with the changes that the Linux
// Standard Base describes for .eh_frame and .eh_frame_hdr.
#include "os/frame_rule.hpp"

#include <array>
#include <csignal>
#include <cstring>
#include <string_view>

#include "os/dwarf.hpp"
#include "os/memory.hpp"

namespace pagefam::os {
namespace {

using namespace dwarf;
using Base = FrameRule::Base;
using Place = FrameRule::Place;

#if defined(__x86_64__)
constexpr Place kReturnAddressAtEntry{};
#else
constexpr Place kReturnAddressAtEntry{0, Base::kLinkRegister};
#endif

// Gives the entry of the last function that starts at or before the address, or null.
const std::byte* find_entry(const std::byte* index, std::uintptr_t address) noexcept {
  constexpr std::uint8_t kFourBytesFromTheIndex = 0x3B;
  if (index == nullptr) return nullptr;
  Cursor cursor{index};
  const auto [version, frames_encoding, count_encoding, table_encoding] =
      cursor.fixed<std::array<std::uint8_t, 4>>();
  if (version != 1 || table_encoding != kFourBytesFromTheIndex) return nullptr;
  cursor.pointer(frames_encoding);
  const std::size_t count = cursor.pointer(count_encoding);
  struct Row {
    std::int32_t start, entry;
  };
  const std::span rows(reinterpret_cast<const Row*>(cursor.at), count);
  const auto after =
      std::ranges::upper_bound(rows, static_cast<std::int64_t>(address - address_of(index)), {},
                               [](Row row) { return std::int64_t{row.start}; });
  return after != rows.begin() ? index + std::prev(after)->entry : nullptr;
}

// What the entries of many functions have in common.
struct Common {
  explicit Common(const std::byte* start) noexcept {
    Cursor cursor{start};
    const auto length = cursor.fixed<std::uint32_t>();
    const std::byte* const end = cursor.at + length;
    cursor.fixed<std::uint32_t>();
    const std::uint8_t version = cursor.fixed();
    const std::string_view letters(reinterpret_cast<const char*>(cursor.at));
    cursor.at += letters.size() + 1;
    code_factor = cursor.number();
    data_factor = cursor.number(true);
    return_column = version == 1 ? cursor.fixed() : cursor.number();
    has_extras = letters.starts_with('z');
    Cursor extras{has_extras ? cursor.block(cursor.number()).data() : nullptr};
    for (const char letter : has_extras ? letters : "") {
      if (letter == 'R') encoding = extras.fixed();
      if (letter == 'L') extras.fixed();
      if (letter == 'P') extras.pointer(extras.fixed());
      if (letter == 'S') is_signal = true;
    }
    program = {cursor.at, end};
  }

  std::uint64_t code_factor;
  std::uint64_t data_factor;  // It is often negative, and products with it wrap to match.
  std::uint64_t return_column;
  std::uint8_t encoding = 0;
  bool has_extras;
  bool is_signal = false;
  Range program;
};

// Runs a table's instructions up to an address, and keeps track of the three values that matter.
class Machine {
 public:
  Machine(const Common& common, std::uintptr_t start, std::uintptr_t wanted) noexcept
      : common_(common), location_(start), wanted_(wanted) {}

  FrameRule run(Range program) noexcept {
    for (const Range part : {common_.program, program}) {
      initial_ = row_;
      end_ = end_of(part);
      for (cursor_.at = part.data();
           is_sound_ && location_ <= wanted_ && contains(part, cursor_.at);)
        execute(cursor_.fixed());
    }
    row_.rule.is_signal = common_.is_signal;
    return is_sound_ && !row_.has_lost_frame_pointer && row_.rule.return_address.base != Base::kNone
               ? row_.rule
               : FrameRule{};
  }

 private:
  struct Row {
    FrameRule rule{{}, kReturnAddressAtEntry, {}};
    bool has_lost_frame_pointer = false;
  };

  static Place place(Base base, std::uint64_t offset) noexcept {
    return {static_cast<std::int32_t>(offset), base};
  }
  Place saved(std::uint64_t factored) const noexcept {
    return place(Base::kCfa, factored * common_.data_factor);
  }

  // A place with no base says that the value is somewhere that cannot be followed.
  void set(std::uint64_t column, Place where) noexcept {
    if (column == common_.return_column) row_.rule.return_address = where;
    if (column != kFramePointer) return;
    row_.rule.frame_pointer = where;
    row_.has_lost_frame_pointer = where.base == Base::kNone;
  }
  void restore(std::uint64_t column, const Row& from) noexcept {
    set(column, column == kFramePointer ? from.rule.frame_pointer : from.rule.return_address);
    if (column == kFramePointer) row_.has_lost_frame_pointer = false;
  }

  // A register's place starts from the CFA. The CFA's own expression may end by loading a word.
  Sum expression(Base start) noexcept {
    const std::uint64_t length = cursor_.number();
    is_sound_ = cursor_.at <= end_ && length <= static_cast<std::uint64_t>(end_ - cursor_.at);
    return is_sound_ ? evaluate(cursor_.block(length), start) : Sum{};
  }

  void execute(std::uint8_t code) noexcept {
    const std::uint8_t low = code & 0x3F;
    switch (code >> 6) {
      case 1: location_ += low * common_.code_factor; return;  // advance_loc
      case 2: return set(low, saved(cursor_.number()));        // offset
      case 3: return restore(low, initial_);                   // restore
      default: break;
    }
    // A bit is set for each instruction whose first operand is a register's column.
    constexpr std::uint32_t kNameAColumn = 0x7733E0;
    const std::uint64_t column =
        code < 32 && (kNameAColumn >> code & 1) != 0 ? cursor_.number() : 0;
    FrameRule& rule = row_.rule;
    switch (code) {
      case 0x00:          // nop
      case 0x2C:          // negate_ra_state_with_pc
      case 0x2D: return;  // negate_ra_state. Both only say that return addresses are signed.
      case 0x01: location_ = cursor_.pointer(common_.encoding); return;       // set_loc
      case 0x02: location_ += cursor_.fixed() * common_.code_factor; return;  // advance_loc1
      case 0x03: location_ += cursor_.fixed<std::uint16_t>() * common_.code_factor; return;
      case 0x04: location_ += cursor_.fixed<std::uint32_t>() * common_.code_factor; return;
      case 0x05: return set(column, saved(cursor_.number()));  // offset_extended
      case 0x06: return restore(column, initial_);             // restore_extended
      case 0x07: return set(column, {});                       // undefined
      case 0x08: return restore(column, Row{});                // same_value
      case 0x09:                                               // register
      case 0x14:                                               // val_offset
      case 0x15: return cursor_.number(), set(column, {});     // val_offset_sf
      case 0x0A:                                               // remember_state
        if ((is_sound_ = remembered_ != stack_.size())) stack_[remembered_++] = row_;
        return;
      case 0x0B:  // restore_state
        if ((is_sound_ = remembered_ != 0)) row_ = stack_[--remembered_];
        return;
      case 0x0C: return define_cfa(place(base_of(column), cursor_.number()));  // def_cfa
      case 0x0D: return define_cfa({rule.cfa.offset, base_of(column)});        // def_cfa_register
      case 0x0E: rule.cfa = place(rule.cfa.base, cursor_.number()); return;    // def_cfa_offset
      case 0x0F: {                                                             // def_cfa_expression
        const Sum sum = expression(Base::kNone);
        return define_cfa(place(sum.base, sum.offset), sum.is_loaded);
      }
      case 0x10: {  // expression
        const Sum sum = expression(Base::kCfa);
        return set(column, sum.is_loaded ? Place{} : place(sum.base, sum.offset));
      }
      case 0x11: return set(column, saved(cursor_.number(true)));  // offset_extended_sf
      case 0x12:
        return define_cfa(
            place(base_of(column), cursor_.number(true) * common_.data_factor));  // def_cfa_sf
      case 0x13:
        rule.cfa = place(rule.cfa.base, cursor_.number(true) * common_.data_factor);
        return;                                                   // def_cfa_offset_sf
      case 0x16: return expression(Base::kCfa), set(column, {});  // val_expression
      case 0x2E: return void(cursor_.number());                   // GNU_args_size
      default: is_sound_ = false;
    }
  }

  void define_cfa(Place where, bool is_stored = false) noexcept {
    row_.rule.cfa = where;
    row_.rule.cfa_is_stored = is_stored;
  }

  const Common& common_;
  Cursor cursor_{};
  const std::byte* end_ = nullptr;
  std::uintptr_t location_;
  const std::uintptr_t wanted_;
  Row row_;
  Row initial_;
  std::array<Row, 8> stack_;  // Compilers remember one state at a time.
  std::size_t remembered_ = 0;
  bool is_sound_ = true;
};

#if defined(__aarch64__)
// The code that a signal handler returns to has no tables, so it is known by its instructions.
bool is_signal_return(std::uintptr_t address) noexcept {
  constexpr std::array<std::uint32_t, 2> kCode{0xD2801168, 0xD4000001};  // mov x8, 139; svc 0
  return address % 4 == 0 && is_readable(address) && is_readable(address + 4) &&
         std::memcmp(reinterpret_cast<const void*>(address), kCode.data(), sizeof kCode) == 0;
}

// There the stack holds a siginfo_t and then a ucontext_t.
FrameRule rule_for_signal_return() noexcept {
  const auto saved = [](std::size_t offset) {
    return Place{static_cast<std::int32_t>(sizeof(siginfo_t) + offset), Base::kStackPointer};
  };
  return {saved(offsetof(ucontext_t, uc_mcontext.sp)), saved(offsetof(ucontext_t, uc_mcontext.pc)),
          saved(offsetof(ucontext_t, uc_mcontext.regs[kFramePointer])), true, true};
}
#endif

}  // namespace

FrameRule rule_at(const std::byte* unwind_index, std::uintptr_t return_address) noexcept {
#if defined(__aarch64__)
  if (is_signal_return(return_address)) return rule_for_signal_return();
#endif
  // A call can be the last instruction of its function, so the byte before is looked up.
  const std::uintptr_t address = return_address - 1;
  Cursor cursor{find_entry(unwind_index, address)};
  if (cursor.at == nullptr) return {};
  const auto length = cursor.fixed<std::uint32_t>();
  if (length == UINT32_MAX) return {};  // No compiler writes the form for entries over 4 GiB.
  const std::byte* const fields = cursor.at;
  const Common common(fields - cursor.fixed<std::uint32_t>());
  const std::uintptr_t start = cursor.pointer(common.encoding);
  if (address - start >= cursor.pointer(common.encoding & 0x0F)) return {};
  if (common.has_extras) cursor.block(cursor.number());
  return Machine(common, start, address).run({cursor.at, fields + length});
}

}  // namespace pagefam::os
