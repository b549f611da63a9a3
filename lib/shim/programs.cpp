// Sees programs started, so that a suite can name those that never load this library.
#include <spawn.h>
#include <unistd.h>

#include <cstdarg>
#include <cstdio>
#include <cstdlib>

#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;
using Words = char* const*;
using Spawn = int(pid_t*, const char*, const posix_spawn_file_actions_t*, const posix_spawnattr_t*,
                  Words, Words);

constinit shim::Original<int(const char*, Words, Words)> exec_path("execve");
constinit shim::Original<int(const char*, Words, Words)> exec_name("execvpe");
constinit shim::Original<int(int, Words, Words)> exec_file("fexecve");
constinit shim::Original<Spawn> spawn_path("posix_spawn");
constinit shim::Original<Spawn> spawn_name("posix_spawnp");
constinit shim::Original<int(const char*)> run_shell("system");
constinit shim::Original<FILE*(const char*, const char*)> open_shell("popen");

// After vfork it would be too late for this.
[[gnu::constructor]] void look_up_exec_calls() noexcept {
  exec_path.get(), exec_name.get(), exec_file.get(), spawn_path.get(), spawn_name.get();
}

template <class Call, class Program>
int exec(Call* call, Program program, const char* name, Words arguments,
         Words environment) noexcept {
  shim::tools().note_launch(0, name, arguments, environment);
  const int result = call(program, arguments, environment);
  shim::tools().note_stay();
  return result;
}

enum class Environment : bool { kOwn, kAfterArguments };

// Serves the forms that take their arguments one by one.
template <class Call>
int exec_list(Call* call, const char* program, const char* first, va_list rest,
              Environment where) noexcept {
  va_list again;
  va_copy(again, rest);
  std::size_t count = 1;
  for (const char* word = first; word != nullptr; word = va_arg(again, const char*)) ++count;
  const Words environment = where == Environment::kOwn ? environ : va_arg(again, Words);
  va_end(again);
  auto** arguments = static_cast<char**>(alloca(count * sizeof(char*)));
  arguments[0] = const_cast<char*>(first);
  for (std::size_t at = 1; at < count; ++at) arguments[at] = va_arg(rest, char*);
  return exec(call, program, program, arguments, environment);
}

int spawn(Spawn* call, pid_t* child, const char* program, const posix_spawn_file_actions_t* actions,
          const posix_spawnattr_t* attributes, Words arguments, Words environment) {
  pid_t unwanted = 0;
  pid_t* const id = child != nullptr ? child : &unwanted;
  const int error = call(id, program, actions, attributes, arguments, environment);
  if (error == 0) shim::tools().note_launch(*id, program, arguments, environment);
  return error;
}

// Inside glibc, system and popen start the shell without any of the calls above.
void note_shell(const char* command) noexcept {
  const char* const arguments[] = {"sh", "-c", command, nullptr};
  shim::tools().note_launch(process::journal::kSomeShell, "/bin/sh", const_cast<Words>(arguments),
                            environ);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_API int execve(const char* path, Words arguments, Words environment) noexcept {
  return exec(exec_path.get(), path, path, arguments, environment);
}
PF_API int execv(const char* path, Words arguments) noexcept {
  return exec(exec_path.get(), path, path, arguments, environ);
}
PF_API int execvpe(const char* name, Words arguments, Words environment) noexcept {
  return exec(exec_name.get(), name, name, arguments, environment);
}
PF_API int execvp(const char* name, Words arguments) noexcept {
  return exec(exec_name.get(), name, name, arguments, environ);
}
PF_API int fexecve(int file, Words arguments, Words environment) noexcept {
  return exec(exec_file.get(), file, "", arguments, environment);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name
#define PF_EXEC_LIST(function, original, where)                                \
  PF_API int function(const char* program, const char* first, ...) noexcept {  \
    va_list rest;                                                              \
    va_start(rest, first);                                                     \
    const int result = exec_list(original.get(), program, first, rest, where); \
    va_end(rest);                                                              \
    return result;                                                             \
  }
// NOLINTEND(bugprone-macro-parentheses)
PF_EXEC_LIST(execl, exec_path, Environment::kOwn)
PF_EXEC_LIST(execlp, exec_name, Environment::kOwn)
PF_EXEC_LIST(execle, exec_path, Environment::kAfterArguments)

PF_API int posix_spawn(pid_t* child, const char* path, const posix_spawn_file_actions_t* actions,
                       const posix_spawnattr_t* attributes, Words arguments, Words environment) {
  return spawn(spawn_path.get(), child, path, actions, attributes, arguments, environment);
}
PF_API int posix_spawnp(pid_t* child, const char* name, const posix_spawn_file_actions_t* actions,
                        const posix_spawnattr_t* attributes, Words arguments, Words environment) {
  return spawn(spawn_name.get(), child, name, actions, attributes, arguments, environment);
}

PF_API int system(const char* command) { return note_shell(command), run_shell.get()(command); }
PF_API FILE* popen(const char* command, const char* mode) {
  return note_shell(command), open_shell.get()(command, mode);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
