#include "analysis/add_lines.hpp"

#include <algorithm>
#include <filesystem>

#include "report/frames.hpp"

namespace pagefam::command {

LineFinder::LineFinder(const std::vector<std::string>& paths) {
  using std::filesystem::directory_options;
  for (const std::string& path : paths) {
    was_used_[path] = false;
    if (!std::filesystem::is_directory(path)) {
      files_.emplace_back(path, path);
      continue;
    }
    for (const auto& entry : std::filesystem::recursive_directory_iterator(
             path, directory_options::skip_permission_denied))
      files_.emplace_back(entry.path(), path);
  }
}

// A stripped copy has the right build id too, so a file with lines is preferred.
report::DebugInfo* LineFinder::debug_info_for(const stats::Frame& frame) {
  const std::string& id = frame.build_id;
  const auto [entry, is_new] = by_build_id_.try_emplace(id);
  if (!is_new) return entry->second.get();

  auto candidates = files_;
  // The system's lines are slow to read and seldom wanted, so they come only from a given path.
  if (!report::is_system_module(frame.module)) {
    candidates.emplace_back(frame.module, "");
    candidates.emplace_back(
        "/usr/lib/debug/.build-id/" + id.substr(0, 2) + '/' + id.substr(2) + ".debug", "");
  }
  std::error_code error;
  for (const auto& [file, given] : candidates) {
    if (!std::filesystem::is_regular_file(file, error)) continue;
    auto info = std::make_unique<report::DebugInfo>(file, id);
    if (!info->is_open()) continue;
    if (!given.empty()) was_used_[given] = true;
    const bool has_lines = info->has_lines();
    if (has_lines || entry->second == nullptr) entry->second = std::move(info);
    if (has_lines) break;
  }
  return entry->second.get();
}

std::vector<stats::Frame> LineFinder::with_lines(const stats::Frame& frame) {
  report::DebugInfo* info =
      frame.file.empty() && frame.build_id.size() > 2 ? debug_info_for(frame) : nullptr;
  if (info == nullptr) return {frame};
  std::vector<stats::Frame> frames = info->frames_at(frame);
  std::erase_if(frames, report::is_in_our_header);
  return frames;
}

void LineFinder::add_lines(stats::Location& location) {
  std::vector<stats::Frame> stack;
  for (const stats::Frame& frame :
       location.stack.empty() ? std::vector{location.site} : location.stack)
    std::ranges::move(with_lines(frame), std::back_inserter(stack));
  if (stack.empty()) return;
  if (location.site.file.empty()) location.site = report::first_own_frame(stack);
  if (!location.stack.empty()) location.stack = std::move(stack);
}

void LineFinder::add_lines(stats::Snapshot& snapshot) {
  for (stats::Leak& leak : snapshot.leaks) add_lines(leak.location);
  for (stats::HeldMemory& held : snapshot.holders) add_lines(held.location);
  for (auto* sites : {&snapshot.sites, &snapshot.reachable}) {
    for (stats::Site& site : *sites) add_lines(site.location);
  }
}

std::vector<std::string> LineFinder::unused_paths() const {
  std::vector<std::string> unused;
  for (const auto& [path, used] : was_used_) {
    if (!used) unused.push_back(path);
  }
  return unused;
}

}  // namespace pagefam::command
