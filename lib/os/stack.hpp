// Running on a stack other than the thread's.
#pragma once

#include <cstddef>
#include <span>

#include "base/function_ref.hpp"

namespace pagefam::os {

// Runs `work` on the stack, and passes on a std::exception that it throws. The caller's registers
// are saved on the stack that is left, where a scan finds them.
void run_on_stack(std::span<std::byte> stack, FunctionRef<> work);

// During run_on_stack(), gives the lowest address in use of the stack that was left. Otherwise it
// gives null.
const std::byte* top_of_left_stack() noexcept;

}  // namespace pagefam::os
