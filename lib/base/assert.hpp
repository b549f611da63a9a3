// Debug assertions, which are on in builds without NDEBUG, such as the sanitizer builds. They are
// for the library's own invariants. What a program can get wrong is checked in every build.
#pragma once

#include <cassert>

#ifdef NDEBUG
inline constexpr bool kAsserts = false;
// Unlike assert, this keeps the condition compiled, so that it cannot rot or leave a name unused.
#define PF_ASSERT(condition) static_cast<void>(false && (condition))
#else
inline constexpr bool kAsserts = true;
#define PF_ASSERT(condition) assert(condition)
#endif
