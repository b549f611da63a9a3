#include "analysis/add_lines.hpp"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "os/files.hpp"
#include "process/record.hpp"
#include "report/frames.hpp"

namespace pagefam::command {

LineFinder::LineFinder(const std::vector<std::string>& paths, std::string copies,
                       bool reads_system_lines)
    : copies_(std::move(copies)), reads_system_lines_(reads_system_lines) {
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

std::vector<std::string> LineFinder::files_in_process(const std::string& module) const {
  if (running_ == nullptr) return {};
  const std::string process = "/proc/" + std::to_string(running_->pid);
  std::vector<std::string> files;
  std::error_code error;
  if (module == running_->program ||
      std::filesystem::read_symlink(process + "/exe", error) == module + " (deleted)")
    files.push_back(os::file_of_program(module, process + "/exe"));
  for (const auto& mapped : std::filesystem::directory_iterator(process + "/map_files", error)) {
    if (files.empty() && std::filesystem::read_symlink(mapped, error) == module + " (deleted)")
      files.push_back(mapped.path());
  }
  if (const std::string inside = process + "/root" + module;
      !std::filesystem::equivalent(inside, module, error))
    files.push_back(inside);
  return files;
}

// A stripped copy has the right build id too, so a file with lines is preferred.
report::DebugInfo* LineFinder::debug_info_for(const stats::Frame& frame) {
  const std::string id = frame.build_id.size() > 2 ? frame.build_id.string() : "";
  const auto [entry, is_new] = by_module_.try_emplace(id.empty() ? frame.module.string() : id);
  if (!is_new) return entry->second.get();

  const bool wants_lines = reads_system_lines_ || !report::is_system_module(frame.module);
  auto candidates = id.empty() ? decltype(files_)() : files_;
  for (const std::string& file : files_in_process(frame.module.string()))
    candidates.emplace_back(file, "");
  candidates.emplace_back(frame.module, "");
  if (!id.empty() && !copies_.empty())
    candidates.emplace_back(copies_ + '/' + std::string(process::record::kModulePrefix) + id, "");
  if (!id.empty() && wants_lines)
    candidates.emplace_back(
        "/usr/lib/debug/.build-id/" + id.substr(0, 2) + '/' + id.substr(2) + ".debug", "");
  std::error_code error;
  for (const auto& [file, given] : candidates) {
    if (!std::filesystem::is_regular_file(file, error)) continue;
    auto info = std::make_unique<report::DebugInfo>(file, id, wants_lines || !given.empty());
    if (!info->is_open()) continue;
    if (!given.empty()) was_used_[given] = true;
    const bool has_lines = info->has_lines();
    if (has_lines || entry->second == nullptr) entry->second = std::move(info);
    if (has_lines || id.empty()) break;
  }
  return entry->second.get();
}

const std::vector<stats::Frame>& LineFinder::with_lines(report::DebugInfo& info,
                                                        const stats::Frame& frame) {
  std::vector<stats::Frame>& frames = frames_[{&info, frame.offset}];
  if (frames.empty()) frames = info.frames_at(frame);
  return frames;
}

// A file with no build id may have been rebuilt, so only a record that has just been made trusts
// it.
void LineFinder::add_lines(stats::Location& location, bool is_raw) {
  std::vector<stats::Frame> stack;
  for (const stats::Frame& frame :
       location.stack.empty() ? std::vector{location.site} : location.stack) {
    const bool is_open = frame.file.empty() && (is_raw || frame.build_id.size() > 2);
    report::DebugInfo* info = is_open ? debug_info_for(frame) : nullptr;
    if (info == nullptr) {
      stack.push_back(frame);
      continue;
    }
    for (const stats::Frame& found : with_lines(*info, frame)) {
      stack.push_back(found);
      stack.back().module = frame.module;
      stack.back().is_wrapper = frame.is_wrapper;
    }
  }
  report::set_frames(location, std::move(stack), !location.stack.empty());
}

void LineFinder::add_lines_in_place(stats::Snapshot& snapshot) {
  const bool is_raw = !std::exchange(snapshot.has_symbols, true);
  const auto complete = [&](stats::Site& site) {
    add_lines(site.location, is_raw);
    if (stats::is_untyped(site.family) && !site.location.allocated_type.empty())
      site.type = site.location.allocated_type;
  };
  std::ranges::for_each(snapshot.leaks, complete);
  std::ranges::for_each(snapshot.sites, complete);
  std::ranges::for_each(snapshot.reachable, complete);
  std::ranges::for_each(snapshot.graph.places, complete);
  for (stats::Root& root : snapshot.graph.roots) {
    const bool lacks_name = root.kind == stats::Root::Kind::kStack && root.place.function.empty() &&
                            !root.place.build_id.empty();
    if (report::DebugInfo* info = lacks_name ? debug_info_for(root.place) : nullptr)
      root.place = with_lines(*info, root.place).back();
  }
  for (stats::Fault& fault : snapshot.faults)
    add_lines(fault.location, false), complete(fault.block);
  for (stats::HeldMemory& held : snapshot.holders) add_lines(held.location, false);
}

void LineFinder::add_lines(stats::Snapshot& snapshot) {
  const bool is_raw = !snapshot.has_symbols;
  add_lines_in_place(snapshot);
  if (is_raw) tidy(snapshot.sites);
}

void LineFinder::add_lines_while_running(stats::Snapshot& snapshot) {
  running_ = &snapshot;
  add_lines_in_place(snapshot);
  running_ = nullptr;
}

std::vector<std::string> LineFinder::unused_paths() const {
  std::vector<std::string> unused;
  for (const auto& [path, used] : was_used_) {
    if (!used) unused.push_back(path);
  }
  return unused;
}

}  // namespace pagefam::command
