// Loads what the options name, and tracks mistakes in them. Each mistake is logged, and fails the
// run under PAGEFAM_LEAKS=fail.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::process::configuration {

// Logs the bad options, reads the suppression file and claims the report's path.
void load() noexcept;

// These are the functions that a program can define for LeakSanitizer. Either may be null.
struct Hooks {
  const char* (*default_suppressions)();
  int (*is_turned_off)();
};
void use_hooks(const Hooks& hooks) noexcept;
bool is_turned_off() noexcept;

const leaks::Suppressions& suppressions() noexcept;

// Logs a mistake. From then on is_sound() gives false.
void complain(std::string_view problem) noexcept;
bool is_sound() noexcept;

}  // namespace pagefam::process::configuration
