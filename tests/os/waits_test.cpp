// Tests which interrupted system calls are made again.
#include "os/waits.hpp"

#include <gtest/gtest.h>
#include <sys/syscall.h>

#include <cerrno>

#if defined(__x86_64__)

TEST(Waits, OnlyTheSameCallCountsAsCutShort) {
  const pagefam::os::Wait wait{SYS_poll, {1, 2, UINTPTR_MAX, 4, 5, 6, 7, 8}};
  const std::array registers{REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9, REG_RSP, REG_RIP};
  ucontext_t context{};
  for (size_t i = 0; i < registers.size(); ++i)
    context.uc_mcontext.gregs[registers[i]] = static_cast<greg_t>(wait.registers[i]);
  EXPECT_EQ(call_cut_short(wait, context), pagefam::os::Wait::kNone);
  context.uc_mcontext.gregs[REG_RAX] = -EINTR;
  EXPECT_EQ(call_cut_short(wait, context), SYS_poll);
  for (const int number : registers) {
    ucontext_t other = context;
    ++other.uc_mcontext.gregs[number];
    EXPECT_EQ(call_cut_short(wait, other), pagefam::os::Wait::kNone) << number;
  }
}

#endif
