#include "os/registers.hpp"

#include <array>
#include <csignal>
#include <cstring>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace pagefam::os {

#if defined(__x86_64__)

namespace {

// A part of the XSAVE area. Where it lies depends on the processor.
struct Component {
  unsigned number;
  unsigned bytes = 0;
  unsigned offset = 0;
};

// These hold the upper halves of ymm, the masks, the upper halves of zmm, zmm16 to zmm31, and r16
// to r31.
constinit std::array<Component, 5> components{{{2}, {5}, {6}, {7}, {19}}};

}  // namespace

const std::byte* top_of_stack(const mcontext_t& context) noexcept {
  // The ABI lets a function use this much below the stack pointer.
  constexpr std::ptrdiff_t kLeafArea = 128;
  return reinterpret_cast<const std::byte*>(context.gregs[REG_RSP] - kLeafArea);
}

AccessKind access_at(const mcontext_t& context) noexcept {
  constexpr int kPageFault = 14;
  constexpr int kWasWrite = 2;
  return context.gregs[REG_TRAPNO] != kPageFault     ? AccessKind::kUnknown
         : (context.gregs[REG_ERR] & kWasWrite) != 0 ? AccessKind::kWrite
                                                     : AccessKind::kRead;
}

void for_each_register_area(const mcontext_t& context, FunctionRef<Range> visit) {
  visit(std::as_bytes(std::span(context.gregs).first(REG_RIP)));
  visit(std::as_bytes(std::span(context.fpregs->_xmm)));

  // The end of the legacy FXSAVE area says whether an XSAVE area follows. That area starts with a
  // mask of the components that are in use.
  const auto* area = reinterpret_cast<const std::byte*>(context.fpregs);
  _fpx_sw_bytes more{};
  std::memcpy(&more, area + sizeof *context.fpregs - sizeof more, sizeof more);
  if (more.magic1 != FP_XSTATE_MAGIC1) return;
  std::uint64_t in_use = 0;
  std::memcpy(&in_use, area + sizeof *context.fpregs, sizeof in_use);
  for (Component& part : components) {
    if ((in_use >> part.number & 1) == 0) continue;
    constexpr unsigned kXsaveLeaf = 0xD;
    if (unsigned unused = 0; part.bytes == 0)
      __get_cpuid_count(kXsaveLeaf, part.number, &part.bytes, &part.offset, &unused, &unused);
    if (part.offset + part.bytes <= more.xstate_size) visit({area + part.offset, part.bytes});
  }
}

#else

const std::byte* top_of_stack(const mcontext_t& context) noexcept {
  return reinterpret_cast<const std::byte*>(context.sp);
}

// The kernel adds a record with the fault's syndrome to those of the registers.
AccessKind access_at(const mcontext_t& context) noexcept {
  constexpr std::uint64_t kWasWrite = 1 << 6;
  esr_context record{};
  for (std::size_t at = 0; at + sizeof record <= sizeof context.__reserved;
       at += record.head.size) {
    std::memcpy(&record, context.__reserved + at, sizeof record);
    if (record.head.magic == ESR_MAGIC)
      return (record.esr & kWasWrite) != 0 ? AccessKind::kWrite : AccessKind::kRead;
    if (record.head.size == 0) break;
  }
  return AccessKind::kUnknown;
}

void for_each_register_area(const mcontext_t& context, FunctionRef<Range> visit) {
  constexpr std::size_t kVectorRecordBytes = 528;  // The first record: a header, and v0 to v31.
  visit(std::as_bytes(std::span(context.regs)));
  visit(std::as_bytes(std::span(context.__reserved).first(kVectorRecordBytes)));
}

#endif

}  // namespace pagefam::os
