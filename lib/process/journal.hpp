// The journal of a suite, to which every process adds a line when it starts, starts another, or is
// checked. From it `pagefam suite` learns which processes there were, and which got no check.
//
// A line has tabs between its fields, and %09, %0A and %25 for a tab, a newline and % within one:
//   start   PID  PARENT  COUNTS  PROGRAM  DIRECTORY  TEST  ARGUMENTS...
//   fork    PID  PARENT  COUNTS  PROGRAM
//   launch  PID  PARENT  INHERITS  PROGRAM  DIRECTORY  exec|spawn  ARGUMENTS...
//   stay    PID                     The launch has failed, and the process goes on.
//   record  PID  FILE               FILE is in the journal's directory, or empty if writing failed.
//   end     PID  REASON             The reason says why there was no check, or is empty.
#pragma once

#include <sys/types.h>

#include <string_view>

namespace pagefam::process::journal {

inline constexpr const char* kFileName = "journal";
// A process whose limit on file sizes keeps it out of the journal puts each line in a symbolic
// link. The names start with this, and sort by time.
inline constexpr std::string_view kLinkPrefix = "line-";
// The shell of system() or popen() goes by this id, since we do not learn its own.
inline constexpr pid_t kSomeShell = -1;

inline std::string_view escaped(const char& c) noexcept {
  return c == '\t' ? "%09" : c == '\n' ? "%0A" : c == '%' ? "%25" : std::string_view(&c, 1);
}

// Outside a suite these do nothing. None of them allocates or changes errno, so they are safe after
// vfork.
void note_start() noexcept;
void note_fork(pid_t parent) noexcept;
// `process` is 0 before an exec, or the new one after posix_spawn. The program is what the call
// was given. kSomeShell is noted only if it will not find the suite.
void note_launch(pid_t process, const char* program, char* const* arguments,
                 char* const* environment) noexcept;
void note_stay() noexcept;
void note_record(std::string_view file) noexcept;
void note_end(std::string_view why_unchecked = {}) noexcept;

// Gives a descriptor of the journal's directory that has been held since the start, or -1.
int kept_directory() noexcept;

}  // namespace pagefam::process::journal
