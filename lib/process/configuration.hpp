// Loads what the options name, and tracks mistakes in them. Each mistake is logged, and fails the
// run under PAGEFAM_LEAKS=fail.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::process::configuration {

// Logs the bad options, reads the suppression files and claims the report's path.
void load() noexcept;

// These are the functions that a program can define for LeakSanitizer. Either may be null.
struct Hooks {
  const char* (*default_suppressions)();
  int (*is_turned_off)();
};
// The preload library calls this at start. The search may read the program's table of symbols, so
// it is put off until a hook is needed. The file that LSAN_OPTIONS names is read now.
using FindHooks = Hooks (*)() noexcept;
void use_hooks(FindHooks find) noexcept;
bool is_turned_off() noexcept;

// The rules that are built into the program come after the others.
const leaks::Suppressions& suppressions(bool with_built_in) noexcept;
// Gives all those, and then the ones that a suite's command would apply.
leaks::Suppressions with_suite_rules();

// Logs a mistake, or in a suite notes it. From then on is_sound() gives false.
void complain(std::string_view problem) noexcept;
bool is_sound() noexcept;
// In a suite, this gives the first mistake, or else nothing.
std::string_view first_problem() noexcept;

}  // namespace pagefam::process::configuration
