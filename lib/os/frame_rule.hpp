// Reads from a module's unwind tables how to get from a frame to its caller's. The compiler's own
// unwinder cannot serve malloc: it takes a lock under which it calls malloc, and it is slow.
#pragma once

#include "base/bytes.hpp"

namespace pagefam::os {

// The CFA is the stack pointer's value before the call that made the frame.
struct FrameRule {
  // On AArch64 a return address stays in the link register until the function stores it.
  enum class Base : std::uint8_t { kNone, kStackPointer, kFramePointer, kCfa, kLinkRegister };
  struct [[gnu::packed]] Place {
    std::int32_t offset = 0;
    Base base = Base::kNone;
  };

  Place cfa;                       // It has no base if the stack ends here, or cannot be followed.
  Place return_address;            // This and the next say where a value is stored.
  Place frame_pointer;             // It has no base if the function leaves that register alone.
  bool cfa_is_stored : 1 = false;  // The place holds the CFA, and is not itself the CFA.
  bool is_signal : 1 = false;  // The caller was interrupted, and may have been on another stack.
};

// Gives the rule for the frame that a return address leads back to.
FrameRule rule_at(const std::byte* unwind_index, std::uintptr_t return_address) noexcept;

}  // namespace pagefam::os
