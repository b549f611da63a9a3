#include "leaks/rule_files.hpp"

#include <unistd.h>

#include <filesystem>

namespace pagefam::leaks {

std::string_view suppression_file_in(std::string_view options) noexcept {
  constexpr std::string_view kSeparators = " ,:\n\t\r";
  std::string_view file;
  for (std::size_t equals = 0; (equals = options.find('=')) != std::string_view::npos;) {
    std::string_view name = options.substr(0, equals);
    name.remove_prefix(name.find_last_of(kSeparators) + 1);
    options.remove_prefix(equals + 1);
    const bool is_quoted = options.starts_with('"') || options.starts_with('\'');
    const std::string_view ends = is_quoted ? options.substr(0, 1) : kSeparators;
    options.remove_prefix(is_quoted ? 1 : 0);
    const std::string_view value = options.substr(0, options.find_first_of(ends));
    options.remove_prefix(std::min(value.size() + 1, options.size()));
    if (name == "suppressions") file = value;
  }
  return file;
}

std::vector<std::string> suppression_files_in(std::string_view list) {
  std::vector<std::string> files;
  const auto add = [&](std::string_view path) {
    std::error_code error;
    const std::string whole = std::filesystem::absolute(path, error);
    if (std::ranges::count(files, whole) == 0) files.emplace_back(error ? path : whole);
    return false;
  };
  stats::any_part(list, '\n', [&](std::string_view line) {
    return access(std::string(line).c_str(), F_OK) == 0 ? add(line)
                                                        : stats::any_part(line, ':', add);
  });
  return files;
}

}  // namespace pagefam::leaks
