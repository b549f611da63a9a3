// The registers of a thread that a signal has interrupted.
#pragma once

#include <ucontext.h>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// Gives the lowest address of its stack that the interrupted code may be using.
const std::byte* top_of_stack(const mcontext_t& context) noexcept;

// Tells what the instruction that caused a segmentation fault was doing.
enum class AccessKind { kRead, kWrite, kUnknown };
AccessKind access_at(const mcontext_t& context) noexcept;

// Visits the saved registers, and none of the old stack contents that lie between them. The vector
// ones count too, since memmove carries pointers in them. Only one thread may call this at a time,
// because it caches the processor's layout without a lock.
void for_each_register_area(const mcontext_t& context, FunctionRef<Range> visit);

}  // namespace pagefam::os
