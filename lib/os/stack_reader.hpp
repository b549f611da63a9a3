// Walks a stack by frame rules. Whatever the rules say, it never reads past the top of the thread's
// stack. A fiber's stack has no known top, so there it reads only pages that it knows to be mapped.
#pragma once

#include <ucontext.h>
#include "os/frame_rule.hpp"
#include "os/locals.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::os {

// A frame that is waiting for a call to return.
struct Registers {
  std::uintptr_t pc = 0;  // It is the return address.
  std::uintptr_t sp = 0;
  std::uintptr_t fp = 0;
};

// Gives the registers of the caller of the function that it is written in.
#define PF_CALLERS_REGISTERS()                                                  \
  (::pagefam::os::Registers{::pagefam::address_of(__builtin_return_address(0)), \
                            ::pagefam::address_of(__builtin_dwarf_cfa()),       \
                            *static_cast<const std::uintptr_t*>(__builtin_frame_address(0))})

class StackReader {
 public:
  // Most rules are of this kind, and step() is quick for them.
  static bool is_plain(const FrameRule& rule) noexcept;

  [[gnu::always_inline]] explicit StackReader(const Registers& start) noexcept
      : frame_(start), top_(top_above(start.sp)) {}

  // Starts at the instruction that a signal has interrupted.
  static StackReader interrupted_at(const mcontext_t& context) noexcept;

  std::uintptr_t pc() const noexcept { return frame_.pc; }
  std::uintptr_t sp() const noexcept { return frame_.sp; }

  // Moves to the caller's frame. Gives false at the end of the stack.
  [[gnu::always_inline]] bool step(const FrameRule& rule, bool plain) noexcept {
    std::uintptr_t cfa = frame_.sp;
    if (rule.cfa.base == FrameRule::Base::kFramePointer) cfa = in_register(frame_.fp);
    cfa += static_cast<std::uintptr_t>(rule.cfa.offset);
    if (__builtin_expect(!plain || cfa <= frame_.sp || cfa > top_, 0)) {
      if (rule.cfa.base == FrameRule::Base::kNone) return false;
      // It works on a copy, so that this reader can stay in registers.
      StackReader copy = *this;
      const bool moved = copy.step_with_care(rule);
      *this = copy;
      return moved;
    }
    return enter(cfa, return_address(cfa, rule), rule);
  }

  // Moves to the caller's frame only if that has this return address. The rule must be plain, and
  // count upwards from the stack pointer.
  [[gnu::always_inline]] bool step_to(std::uintptr_t pc, const FrameRule& rule) noexcept {
    const std::uintptr_t cfa = frame_.sp + static_cast<std::uintptr_t>(rule.cfa.offset);
    return cfa <= top_ && return_address(cfa, rule) == pc && enter(cfa, pc, rule);
  }

 private:
  static std::uintptr_t top_above(std::uintptr_t sp) noexcept {
    const KnownStack& known = locals.known_stack;
    return sp - known.lowest < known.top - known.lowest ? known.top : find_top_above(sp);
  }
  static std::uintptr_t find_top_above(std::uintptr_t sp) noexcept;

  PF_UNCHECKED static std::uintptr_t load(std::uintptr_t address) noexcept {
    using AnyWord [[gnu::may_alias, gnu::aligned(1)]] = std::uintptr_t;
    return *reinterpret_cast<const AnyWord*>(address);
  }
  static std::uintptr_t code_address(std::uintptr_t word) noexcept {
#if defined(__aarch64__)
    word &= UINT64_MAX >> 16;  // The top bits may be a signature.
#endif
    return word;
  }

  static std::uintptr_t return_address(std::uintptr_t cfa, const FrameRule& rule) noexcept {
    return code_address(load(cfa + static_cast<std::uintptr_t>(rule.return_address.offset)));
  }
  bool enter(std::uintptr_t cfa, std::uintptr_t pc, const FrameRule& rule) noexcept {
    frame_.sp = cfa;
    frame_.pc = pc;
    if (rule.frame_pointer.base != FrameRule::Base::kNone)
      frame_.fp = load(cfa + static_cast<std::uintptr_t>(rule.frame_pointer.offset));
    return true;
  }

  bool step_with_care(const FrameRule& rule) noexcept;
  bool read(std::uintptr_t address, std::uintptr_t& word) noexcept;

  Registers frame_;
  std::uintptr_t top_;  // Everything from the stack pointer up to this may be read.
#if defined(__aarch64__)
  std::uintptr_t link_ = 0;  // If the frame was interrupted, this was in its link register.
#endif
};

}  // namespace pagefam::os
