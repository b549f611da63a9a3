// Running on a stack other than the thread's.
#pragma once

#include <cstddef>
#include <span>

#include "base/function_ref.hpp"

namespace pagefam::os {

// Lets an exception through. The caller's registers are saved on the stack that it leaves.
void run_on_stack(std::span<std::byte> stack, FunctionRef<> work);

// During that call, the lowest address in use of the stack that was left. Otherwise null.
const std::byte* top_of_left_stack() noexcept;

}  // namespace pagefam::os
