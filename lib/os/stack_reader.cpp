#include "os/stack_reader.hpp"

#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "os/memory.hpp"

namespace pagefam::os {
namespace {

using Base = FrameRule::Base;

// A stack pointer or a frame that lies further off than this is not on the same stack.
constexpr std::uintptr_t kLargestJump = 16 * kMiB;

// Gives the start of the first page in a range that cannot be read, or 0.
std::uintptr_t first_gap(std::uintptr_t from, std::uintptr_t to) noexcept {
  for (; from < to; from += kSmallestPage) {
    if (!is_readable(from)) return from;
  }
  return 0;
}

}  // namespace

// Lookups go back by one from a return address, so the interrupted instruction gets one more.
StackReader StackReader::interrupted_at(const mcontext_t& context) noexcept {
#if defined(__x86_64__)
  const auto word = [&](int number) { return static_cast<std::uintptr_t>(context.gregs[number]); };
  return StackReader({word(REG_RIP) + 1, word(REG_RSP), word(REG_RBP)});
#else
  StackReader reader({context.pc + 1, context.sp, context.regs[29]});
  reader.link_ = context.regs[30];
  return reader;
#endif
}

bool StackReader::is_plain(const FrameRule& rule) noexcept {
  // A word this close below the CFA is in the frame, or at worst in the frames that it has called.
  const auto is_near = [](FrameRule::Place place) {
    return place.base == Base::kCfa && place.offset >= -128 && place.offset <= -8;
  };
  return rule.cfa.base != Base::kNone && !rule.cfa_is_stored && !rule.is_signal &&
         is_near(rule.return_address) &&
         (rule.frame_pointer.base == Base::kNone || is_near(rule.frame_pointer));
}

// pthread_getattr_np would tell, but it locks and calls malloc. So the stack is taken to be all
// that is mapped without a gap below its top. The kernel puts the program's name on top of the main
// thread's stack, and glibc puts a thread's record on top of any other.
std::uintptr_t StackReader::find_top_above(std::uintptr_t sp) noexcept {
  KnownStack& known = locals.known_stack;
  if (known.top == 0) {
    const std::uintptr_t main_top = getauxval(AT_RANDOM);
    // After a fork, the only thread need not be on the main stack.
    const bool is_main = gettid() == getpid() && pthread_self() - sp > kLargestJump;
    known.lowest = known.top = is_main ? main_top : pthread_self();
  }
  const std::uintptr_t page = sp & -kSmallestPage;
  if (page > known.gap && sp < known.lowest && known.lowest - page < kLargestJump) {
    const std::uintptr_t gap = first_gap(page + kSmallestPage, known.lowest);
    if (gap == 0) return known.lowest = page, known.top;
    known.gap = gap;
  }
  return page + kSmallestPage;
}

bool StackReader::read(std::uintptr_t address, std::uintptr_t& word) noexcept {
  // An interrupted function may keep words a little below its stack pointer.
  constexpr std::uintptr_t kLeafArea = 128;
  const KnownStack& known = locals.known_stack;
  if (address - (frame_.sp - kLeafArea) > kLargestJump &&
      (top_ != known.top || address < frame_.sp))
    return false;
  if (address > top_ - sizeof word) {
    if (top_ == known.top || first_gap(top_, address + sizeof word) != 0) return false;
    top_ = round_up(address + sizeof word, kSmallestPage);
  }
  if (address < (frame_.sp & -kSmallestPage) && !is_readable(address)) return false;
  word = load(address);
  return true;
}

bool StackReader::step_with_care(const FrameRule& rule) noexcept {
  Registers caller = frame_;
  const auto address_in = [&](FrameRule::Place place) {
    const std::uintptr_t base = place.base == Base::kCfa            ? caller.sp
                                : place.base == Base::kStackPointer ? frame_.sp
                                                                    : frame_.fp;
    return base + static_cast<std::uintptr_t>(place.offset);
  };
  caller.sp = address_in(rule.cfa);
#if defined(__aarch64__)
  if (rule.return_address.base == Base::kLinkRegister) {
    if (link_ == 0 || caller.sp < frame_.sp) return false;
    frame_ = {code_address(std::exchange(link_, 0)), caller.sp, frame_.fp};
    return true;
  }
  // The kernel saves the link register right after the frame pointer.
  link_ = 0;
  if (rule.is_signal && !read(address_in(rule.frame_pointer) + sizeof link_, link_)) return false;
#endif
  if ((rule.cfa_is_stored && !read(caller.sp, caller.sp)) ||
      (!rule.is_signal && caller.sp <= frame_.sp))
    return false;
  if (!read(address_in(rule.return_address), caller.pc)) return false;
  if (rule.frame_pointer.base != Base::kNone && !read(address_in(rule.frame_pointer), caller.fp))
    return false;
  caller.pc = code_address(caller.pc);
  if (rule.is_signal) {
    ++caller.pc;  // It is the interrupted instruction itself, and lookups go back by one.
    if (!is_readable(caller.sp)) return false;
    top_ = top_above(caller.sp);
  }
  frame_ = caller;
  return true;
}

}  // namespace pagefam::os
