#include "run/launch.hpp"

#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <iostream>
#include <sstream>

#include "process/receipt.hpp"
#include "report/wording.hpp"
#include "run/preload_check.hpp"
#include "run/shared_receipt.hpp"
#include "run/supervise.hpp"

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;
using process::receipt::State;

using process::receipt::kCannotCheck;

// Without /proc, the kernel still tells the path that the command was started by.
fs::path own_path() {
  std::error_code error;
  const fs::path linked = fs::read_symlink("/proc/self/exe", error);
  return !error ? linked
                : fs::canonical(reinterpret_cast<const char*>(getauxval(AT_EXECFN)), error);
}

// Looks relative to this command, first as it is installed and then as it lies in the build tree.
fs::path find_preload_library() {
  const fs::path own_directory = own_path().parent_path();
  for (const char* directory : {PAGEFAM_LIB_FROM_BIN, "../lib"}) {
    const fs::path library = own_directory / directory / "libpagefam_preload.so";
    if (fs::exists(library)) return fs::canonical(library);
  }
  return {};
}

void prepend(const char* variable, const std::string& value) {
  const char* before = std::getenv(variable);
  setenv(variable, (before != nullptr && *before != '\0' ? value + ':' + before : value).c_str(),
         1);
}

// Gives nothing for a program that crashed or was killed, which is plain enough.
std::string why_unchecked(State state, int end) {
  if (WIFSIGNALED(end)) {
    if (std::getenv("PAGEFAM_CHECK_ON_SIGNAL") != nullptr) return "a signal ended it";
    return WTERMSIG(end) == SIGTERM || WTERMSIG(end) == SIGINT
               ? "a signal ended it. With --check-on-signal, SIGTERM and SIGINT get a check"
               : "";
  }
  return state == State::kNeverLoaded
             ? "it did not load the preload library"
             : "it became a daemon, did not end through exit or _exit, or became a program that is "
               "static, setuid, without pagefam's variables or in another IPC namespace";
}

}  // namespace

std::string find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return access(name.c_str(), F_OK) == 0 ? name : "";
  const char* path = std::getenv("PATH");
  std::istringstream directories(path != nullptr ? path : "/usr/bin:/bin");
  std::error_code error;
  for (std::string directory; std::getline(directories, directory, ':');) {
    const fs::path candidate = fs::path(directory.empty() ? "." : directory) / name;
    if (fs::is_regular_file(candidate, error) && access(candidate.c_str(), X_OK) == 0)
      return candidate;
  }
  return "";
}

std::string set_up_preload() {
  const fs::path library = find_preload_library();
  if (library.empty())
    return "libpagefam_preload.so is missing from " PAGEFAM_LIB_FROM_BIN " beside the command";
  if (library.string().find(':') != std::string::npos)
    return "the path of libpagefam_preload.so has a colon, which the loader cannot take";
  // A space separates entries of LD_PRELOAD, but not of the search path.
  const bool has_space = library.string().find(' ') != std::string::npos;
  if (has_space) prepend("LD_LIBRARY_PATH", library.parent_path());
  prepend("LD_PRELOAD", has_space ? library.filename() : library);
  return "";
}

void export_all(const Environment& variables) {
  for (const auto& [name, value] : variables) setenv(name.c_str(), value.c_str(), 1);
  setenv("G_SLICE", "always-malloc", 0);  // GLib's own pools would hide its users' leaks.
}

int become(const std::string& program, const Words& words) {
  std::vector<char*> arguments(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = const_cast<char*>(words[i].c_str());
  execvp(program.c_str(), arguments.data());
  return refuse(words, kCannotRun, std::strerror(errno));
}

int refuse(const Words& words, int status, const std::string& reason) {
  std::cerr << "pagefam: cannot " << (status == kCannotCheck ? "check " : "run ")
            << report::printable(words[0]) << ": " << reason << '\n';
  return status;
}

int launch(const Words& words, const Environment& variables) {
  const std::string program = find_program(words[0]);
  if (program.empty()) return refuse(words, kNotFound, "no such program");
  std::string obstacle = obstacle_to_preload(program);
  if (obstacle.empty()) obstacle = set_up_preload();
  if (!obstacle.empty()) return refuse(words, kCannotCheck, obstacle);

  export_all(variables);
  unsetenv("PAGEFAM_RECORDS");  // Inside a suite, this run still gives its own verdict.
  unsetenv("PAGEFAM_RECEIPT");
  const std::string& mode = variables.at("PAGEFAM_LEAKS");
  const std::unique_ptr<SharedReceipt> receipt = mode != "off" ? SharedReceipt::make() : nullptr;
  const auto become_program = [&, starter = std::to_string(getpid())] {
    const std::string self = std::to_string(getpid());
    setenv("PAGEFAM_PARENT", self.c_str(), 1);
    // systemd names the process that its sockets and its watchdog are for.
    for (const char* name : {"LISTEN_PID", "WATCHDOG_PID"}) {
      if (const char* value = std::getenv(name); value != nullptr && value == starter)
        setenv(name, self.c_str(), 1);
    }
    const int status = become(program, words);
    if (receipt != nullptr) receipt->state() = State::kSettled;
    return status;
  };
  if (receipt == nullptr && mode != "off")
    std::cerr << "pagefam: without System V shared memory, an end with no check goes unnoticed\n";
  if (receipt == nullptr) return become_program();

  const int end = supervise(become_program);
  receipt->print_letter(mode == "fail");
  const std::string reason =
      receipt->state() != State::kSettled ? why_unchecked(receipt->state(), end) : "";
  if (!reason.empty())
    std::cerr << "pagefam: no leak check of " << report::printable(words[0]) << ": " << reason
              << '\n';
  const int status = end_like(end);
  return status == 0 && !reason.empty() && mode == "fail" ? kCannotCheck : status;
}

}  // namespace pagefam::command
