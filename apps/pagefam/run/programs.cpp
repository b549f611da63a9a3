#include "run/programs.hpp"

#include <array>
#include <filesystem>

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;

// /usr/src and /opt are not among these, since containers build projects there.
constexpr std::array kSystemDirectories{"/bin/",          "/sbin/",          "/lib",
                                        "/usr/bin/",      "/usr/sbin/",      "/usr/lib",
                                        "/usr/share/",    "/usr/local/bin/", "/usr/local/sbin/",
                                        "/usr/local/lib", "/nix/store/",     "/gnu/store/",
                                        "/snap/"};

// These are often installed elsewhere, such as in a user's home.
constexpr std::array kTools{
    "sh",      "bash",      "make",    "gmake",    "ninja", "cmake",       "ctest", "python",
    "python3", "python3.*", "perl",    "cc",       "c++",   "gcc",         "g++",   "*-gcc",
    "*-g++",   "cc1",       "cc1plus", "collect2", "lto1",  "lto-wrapper", "clang", "clang++",
    "clang-*", "as",        "*-as",    "ld",       "ld.*",  "*-ld",        "lld",   "ccache"};

// A process knows itself by its real path.
std::string rule_for(char sign, const std::string& pattern) {
  if (pattern.find('/') == std::string::npos || pattern.starts_with('*'))
    return sign + ('^' + pattern) + "$\n";
  std::error_code error;
  const fs::path path = fs::weakly_canonical(fs::absolute(pattern), error);
  return sign + ('^' + (fs::is_directory(path, error) ? path / "*" : path).string()) + "$\n";
}

}  // namespace

std::string list_programs(const std::vector<std::string>& only,
                          const std::vector<std::string>& skipped) {
  std::string list;
  for (const std::string& pattern : skipped) list += rule_for('-', pattern);
  for (const std::string& pattern : only) list += rule_for('+', pattern);
  if (!only.empty()) return list + "-*";
  // A project may lie in a system directory, or have a tool's name. Its tools may lie in it too, in
  // a hidden folder or in one of Python's.
  const fs::path here = fs::current_path();
  for (const char* part : {"/site-packages/", "/.pyenv/", "/.pixi/", "/.conda/"})
    list += '-' + std::string(part) + '\n';
  if (std::distance(here.begin(), here.end()) > 1 && here != "/usr" && here != "/usr/local")
    list += "+^" + (here / "").string() + '\n';
  for (const char* directory : kSystemDirectories) list += "-^" + std::string(directory) + '\n';
  for (const char* name : kTools) list += rule_for('-', name);
  return list;
}

}  // namespace pagefam::command
