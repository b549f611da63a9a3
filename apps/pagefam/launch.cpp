#include "launch.hpp"

#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <iostream>
#include <sstream>

#include "preload_check.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;

// These are the exit statuses that env and timeout use for the same failures.
constexpr int kCannotCheck = 125;
constexpr int kCannotRun = 126;
constexpr int kNotFound = 127;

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

// Looks relative to this command, first as it is installed and then as it lies in the build tree.
fs::path find_preload_library() {
  const fs::path own_directory = fs::read_symlink("/proc/self/exe").parent_path();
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

}  // namespace

int launch(const std::vector<std::string>& words,
           const std::map<std::string, std::string>& variables) {
  const auto fail = [&](int status, const std::string& reason) {
    std::cerr << "pagefam: cannot " << (status == kCannotCheck ? "check " : "run ")
              << report::printable(words[0]) << ": " << reason << '\n';
    return status;
  };
  const std::string program = find_program(words[0]);
  if (program.empty()) return fail(kNotFound, "no such program");
  std::string obstacle = obstacle_to_preload(program);
  if (obstacle.empty()) obstacle = set_up_preload();
  if (!obstacle.empty()) return fail(kCannotCheck, obstacle);

  for (const auto& [name, value] : variables) setenv(name.c_str(), value.c_str(), 1);
  setenv("PAGEFAM_PARENT", std::to_string(getpid()).c_str(), 1);
  std::vector<char*> arguments(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = const_cast<char*>(words[i].c_str());
  execvp(program.c_str(), arguments.data());
  return fail(kCannotRun, std::strerror(errno));
}

}  // namespace pagefam::command
