// Tests the reader of unwind tables, on tables that are built here.
#include "os/dwarf.hpp"
#include "support/support.hpp"

namespace unwind_tables {

using pagefam::os::FrameRule;
using Base = FrameRule::Base;
using Bytes = std::vector<std::uint8_t>;

constexpr std::uint8_t kSp = pagefam::os::dwarf::kStackPointer;
constexpr std::uint8_t kFp = pagefam::os::dwarf::kFramePointer;
constexpr std::uint8_t kReturn = 20;
constexpr std::uint32_t kFunctionAt = 0x1000;
constexpr std::uint32_t kFunctionBytes = 0x400;

void append(Bytes& bytes, std::size_t word) {
  for (int i = 0; i < 4; ++i) bytes.push_back(static_cast<std::uint8_t>(word >> 8 * i));
}

// Gives the rule at an offset into one function. At its entry the CFA is sp+8, and the return
// address lies just below.
FrameRule rule_in(const Bytes& program, int offset = 0x300, std::uint8_t letter = 'L') {
  Bytes table{1, 0x03, 0x03, 0x3B};
  Bytes common{0, 0, 0, 0, 1, 'z', 'R', letter, 0, 1, 0x78, kReturn, 2, 0x1B, 0xFF};
  common.insert(common.end(), {0x0C, kSp, 8, 0x80 | kReturn, 1});
  constexpr std::size_t kCommonAt = 20;
  for (const std::size_t word : {0UL, 1UL, 0UL + kFunctionAt, kCommonAt + 4 + common.size()})
    append(table, word);
  append(table, common.size());
  table.insert(table.end(), common.begin(), common.end());
  append(table, 13 + program.size());
  append(table, table.size() - kCommonAt);
  append(table, kFunctionAt - table.size());
  append(table, kFunctionBytes);
  table.push_back(0);
  table.insert(table.end(), program.begin(), program.end());
  table.resize(table.size() + 16);
  const auto* index = reinterpret_cast<const std::byte*>(table.data());
  return pagefam::os::rule_at(
      index, pagefam::address_of(index) + kFunctionAt + static_cast<std::uintptr_t>(offset) + 1);
}

std::string text_of(FrameRule::Place place) {
  constexpr std::array kNames{"none", "sp", "fp", "cfa", "lr"};
  const int offset = place.offset;
  const std::string name = kNames.at(static_cast<std::size_t>(place.base));
  return place.base == Base::kNone ? name : name + (offset < 0 ? "" : "+") + std::to_string(offset);
}

// Gives the CFA, and the places of the return address and of the frame pointer.
std::string read(const Bytes& program, int offset = 0x300) {
  const FrameRule rule = rule_in(program, offset);
  if (rule.cfa.base == Base::kNone) return "ends";
  return (rule.cfa_is_stored ? "*" : "") + text_of(rule.cfa) + ' ' + text_of(rule.return_address) +
         ' ' + text_of(rule.frame_pointer);
}

TEST(UnwindTables, EachInstructionTakesEffectAtItsOwnAddress) {
  const Bytes prologue{0x41, 0x0E, 16, 0x80 | kFp, 2, 0x03, 0, 1, 0x0D, kFp};
  EXPECT_EQ(read(prologue, 0), "sp+8 cfa-8 none");
  EXPECT_EQ(read(prologue, 1), "sp+16 cfa-8 cfa-16");
  EXPECT_EQ(read(prologue, 0x100), "sp+16 cfa-8 cfa-16");
  EXPECT_EQ(read(prologue, 0x101), "fp+16 cfa-8 cfa-16");
}

TEST(UnwindTables, AnAddressOutsideEveryFunctionHasNoRule) {
  EXPECT_EQ(read({}, -1), "ends");
  EXPECT_EQ(read({}, kFunctionBytes - 1), "sp+8 cfa-8 none");
  EXPECT_EQ(read({}, kFunctionBytes), "ends");
}

TEST(UnwindTables, CodeAfterAnEarlyReturnGetsTheRememberedFrameBack) {
  const Bytes body{0x0E, 0x80, 1, 0x80 | kFp, 2, 0x48, 0x0A, 0x0E, 8, 0xC0 | kFp, 0x41, 0x0B};
  EXPECT_EQ(read(body, 8), "sp+8 cfa-8 none");
  EXPECT_EQ(read(body, 9), "sp+128 cfa-8 cfa-16");
}

TEST(UnwindTables, BothWaysOfSigningAReturnAddressLeaveTheFrameAsItIs) {
  EXPECT_EQ(read({0x2D, 0x0E, 32}), "sp+32 cfa-8 none");
  EXPECT_EQ(read({0x2C, 0x0E, 32}), "sp+32 cfa-8 none");
}

TEST(UnwindTables, ARealignedFrameKeepsItsCfaInMemory) {
  EXPECT_EQ(read({0x0F, 3, 0x70 + kFp, 0x78, 0x06, 0x10, kFp, 2, 0x70 + kFp, 0}),
            "*fp-8 cfa-8 fp+0");
}

// These have the shapes that gcc and clang give to frames with scalable vectors. The number 4
// stands where they read the vectors' length, which tests/ports/arm_frames.cpp does for real.
TEST(UnwindTables, AFramesSizeMayBeWorkedOut) {
  EXPECT_EQ(read({0x0F, 9, 0x70 + kSp, 0, 0x34, 0x08, 144, 0x1E, 0x22, 0x23, 16}),
            "sp+592 cfa-8 none");
  EXPECT_EQ(read({0x0F, 7, 0x70 + kSp, 16, 0x34, 0x33, 0x24, 0x22, 0x06}), "*sp+48 cfa-8 none");
  EXPECT_EQ(read({0x10, kReturn, 8, 0x11, 0x70, 0x22, 0x11, 0x78, 0x34, 0x1E, 0x22}),
            "sp+8 cfa-48 none");
  EXPECT_EQ(read({0x10, kFp, 6, 0x34, 0x38, 0x1E, 0x1C, 0x38, 0x1C}), "sp+8 cfa-8 cfa-40");
}

TEST(UnwindTables, TheStackEndsWhereARuleCannotBeFollowed) {
  const std::vector<Bytes> programs{
      {0x07, kReturn},                                // It is the outermost frame.
      {0x09, kFp, 3},                                 // A register holds the frame pointer.
      {0x0C, 3, 8},                                   // The CFA counts from another register.
      {0x0F, 5, 0x70 + kSp, 0, 0x70 + kFp, 0, 0x22},  // It is the sum of two registers.
      {0x0F, 4, 0x70 + kSp, 0, 0x32, 0x1E},           // It is a multiple of a register.
      {0x0F, 5, 0x70 + kSp, 0, 0x06, 0x23, 8},        // A sum goes on after a load.
      {0x0F, 1, 0x22},                                // Operands are missing.
      {0x0F, 8, 0x30, 0x30, 0x30, 0x30, 0x30, 0x30, 0x70 + kSp, 0},  // There are too many.
      {0x0F, 100, 0x70 + kSp, 0},  // The expression overruns the entry.
      {0x0B},                      // Nothing was remembered.
      Bytes(9, 0x0A),              // Too much is remembered.
      {0x3F}};                     // The instruction is unknown.
  for (const Bytes& program : programs)
    EXPECT_EQ(read(program), "ends") << testing::PrintToString(program);
}

TEST(UnwindTables, ASignalFrameIsMarked) {
  EXPECT_FALSE(rule_in({}).is_signal);
  EXPECT_TRUE(rule_in({}, 0, 'S').is_signal);
}

}  // namespace unwind_tables
