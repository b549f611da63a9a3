// Finds the source files that frames name.
#pragma once

#include <filesystem>
#include <map>

#include "stats/snapshot.hpp"

namespace pagefam::command {

class Sources {
 public:
  // With no root given, it is GitHub's workspace, or the git repository around the working
  // directory, or else that directory.
  explicit Sources(const std::string& root = "");

  const std::filesystem::path& root() const noexcept { return root_; }

  // Gives the file's path from the root, or its whole path if it lies outside.
  std::filesystem::path path_of(const stats::Frame& frame);

  // Gives the code on a frame's line, without comments and with single spaces. It gives nothing if
  // the file is missing, or has changed since the module was built or its process started.
  std::string code_at(const stats::Frame& frame, std::uint64_t started_at);

 private:
  struct File {
    std::filesystem::path path;  // It is empty if the file was not found.
    std::vector<std::string> lines;
  };

  File& find(const stats::Frame& frame);

  std::filesystem::path root_;
  std::map<std::pair<std::string_view, std::string_view>, File> files_;
};

}  // namespace pagefam::command
