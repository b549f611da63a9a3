// Where code is: stacks, and the modules that addresses belong to.
#pragma once

#include <unwind.h>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

struct Module {
  // The path is empty for the program itself, and valid while the module is loaded.
  const char* path = "";
  std::uintptr_t bias = 0;  // An address minus this is the address in the module's file.
};

Module module_of(const void* address) noexcept;

// Fills `frames` with return addresses from `first` outwards, and gives the part that was filled.
// It reads unwind tables, so it needs no frame pointers.
std::span<const void*> capture_stack(const void* first, std::span<const void*> frames) noexcept;

// Calls visit(frame, done) for each caller, from the innermost outwards, until it sets `done`.
void unwind(FunctionRef<_Unwind_Context*, bool&> visit) noexcept;

// Tells whether a signal handler is among the callers.
bool in_signal_handler() noexcept;

// Calls dlopen. In a static program, which cannot set a library up properly, it gives null.
void* open_library(const char* name, int flags) noexcept;

// Keeps the module that holds `address` loaded for good.
void pin_module(const void* address) noexcept;

}  // namespace pagefam::os
