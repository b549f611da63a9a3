#include "analysis/sources.hpp"

#include <sys/stat.h>

#include <sstream>

#include "base/bytes.hpp"
#include "os/files.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;

fs::path find_root(const std::string& given) {
  const char* workspace = std::getenv("GITHUB_WORKSPACE");
  if (!given.empty()) return given;
  if (workspace != nullptr && *workspace != '\0') return workspace;
  std::error_code error;
  for (fs::path at = fs::current_path(error); at.has_relative_path(); at = at.parent_path()) {
    if (fs::exists(at / ".git", error)) return at;
  }
  return fs::current_path(error);
}

fs::path without_links(const fs::path& path) {
  std::error_code error;
  const fs::path real = fs::weakly_canonical(path, error);
  return error ? path : real;
}

// Gives milliseconds since 1970, or nothing for a file that is missing.
std::optional<std::uint64_t> time_of_change(const char* path) noexcept {
  struct stat status {};
  if (stat(path, &status) != 0) return std::nullopt;
  return static_cast<std::uint64_t>(status.st_mtim.tv_sec * 1000 +
                                    status.st_mtim.tv_nsec / 1'000'000);
}

}  // namespace

Sources::Sources(const std::string& root) : root_(without_links(find_root(root))) {}

// A relative path starts where the compiler ran, which is most often at or above the module.
Sources::File& Sources::find(const stats::Frame& frame) {
  const auto [entry, is_new] = files_.try_emplace({frame.file, frame.module});
  if (!is_new || frame.file.empty()) return entry->second;
  std::vector<fs::path> starts;
  for (fs::path at(frame.module.string()); at.has_relative_path();)
    starts.push_back(at = at.parent_path());
  starts.insert(starts.end(), {".", root_});
  std::error_code error;
  for (const fs::path& start : starts) {
    if (!fs::is_regular_file(start / frame.file.string(), error)) continue;
    entry->second.path = without_links(fs::absolute(start / frame.file.string(), error));
    break;
  }
  return entry->second;
}

fs::path Sources::path_of(const stats::Frame& frame) {
  const fs::path& found = find(frame).path;
  return report::from_root(found.empty() ? frame.file.string() : found.string(),
                           root_ == "/" ? "" : root_.string());
}

std::string Sources::code_at(const stats::Frame& frame, std::uint64_t started_at) {
  constexpr std::size_t kLargestFile = 64 * kMiB;
  constexpr std::size_t kLongest = 100;
  File& file = find(frame);
  const std::optional<std::uint64_t> changed = time_of_change(file.path.c_str());
  if (!changed || *changed > started_at ||
      *changed > time_of_change(frame.module.data()).value_or(UINT64_MAX))
    return "";
  if (std::string bytes;
      file.lines.empty() && os::read_file(file.path.c_str(), kLargestFile, bytes)) {
    std::istringstream text(bytes);
    for (std::string line; std::getline(text, line);) file.lines.push_back(line);
  }
  if (frame.line < 1 || static_cast<std::size_t>(frame.line) > file.lines.size()) return "";
  const std::string& line = file.lines[static_cast<std::size_t>(frame.line) - 1];
  std::istringstream words(line.substr(0, std::min(line.find("//"), line.find("/*"))));
  std::string code;
  for (std::string word; words >> word;) (code += code.empty() ? "" : " ") += word;
  code = report::fitting_prefix(report::printable(code), kLongest);
  return code.substr(0, code.find_last_not_of(' ') + 1);
}

}  // namespace pagefam::command
