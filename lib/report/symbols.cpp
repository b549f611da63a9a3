#include "report/symbols.hpp"

#include "heap/pages/settings.hpp"
#include "leaks/large_stack.hpp"

namespace pagefam::report {
namespace {

bool has(std::string_view text, std::string_view part) noexcept {
  return text.find(part) != std::string_view::npos;
}

bool is_in_our_header(const stats::Frame& frame) noexcept {
  return has(frame.file, "include/pagefam/") ||
         (frame.file.empty() && frame.function.starts_with("pagefam::"));
}

// Recognises code that allocates on the program's behalf, such as a container, strdup or fopen.
bool is_in_standard_library(const stats::Frame& frame) noexcept {
  return has(frame.file, "/include/c++/") || has(frame.module, "/libc.so") ||
         has(frame.module, "/libstdc++.so") ||
         (frame.file.empty() && frame.function.starts_with("std::"));
}

// In C++ a site records the name of its lambda, which gcc and clang each append to the function's.
std::string enclosing_function(std::string_view name) {
  for (const std::string_view lambda : {"<lambda()>", "(anonymous class)::operator()() const"}) {
    if (!name.ends_with(lambda)) continue;
    name.remove_suffix(lambda.size());
    if (name.ends_with("::")) name.remove_suffix(2);
    if (name.starts_with("auto ")) name.remove_prefix(5);
  }
  return name.starts_with("main(") && name.ends_with(')') ? "main" : std::string(name);
}

}  // namespace

const stats::Location& Symbols::locate(heap::OriginId id) {
  const auto known = locations_.find(id);
  return known != locations_.end() ? known->second : locations_[id] = resolve(heap::origin_of(id));
}

const std::vector<stats::Frame>& Symbols::resolve(const heap::Frame& frame) {
  std::vector<stats::Frame>& frames = frames_[{frame.module, frame.offset}];
  if (!frames.empty()) return frames;
  const std::string path = path_of(frame);
  // The byte before the return address is looked up, since that address may belong to the next
  // line.
  leaks::on_large_stack(
      [&] { frames = modules_.try_emplace(path, path).first->second.frames_at(frame.offset - 1); });
  for (stats::Frame& resolved : frames) {
    resolved.module = path;
    resolved.offset = frame.offset;
  }
  return frames;
}

stats::Location Symbols::resolve(const heap::Origin& origin) {
  stats::Location location;
  if (origin.frames.empty()) return location;
  location.site = {enclosing_function(origin.function), origin.file, origin.line,
                   path_of(origin.frames[0]), origin.frames[0].offset};
  const bool has_line = *origin.file != '\0';
  const bool with_stack = heap::settings.stack_depth != 0;
  if (has_line && !with_stack) return location;

  std::vector<stats::Frame> stack;
  for (const heap::Frame& frame : origin.frames) {
    std::ranges::remove_copy_if(resolve(frame), std::back_inserter(stack), is_in_our_header);
  }
  if (stack.empty()) return location;

  if (has_line) {
    stack[0] = location.site;
  } else {
    const auto own = std::ranges::find_if_not(stack, is_in_standard_library);
    location.site = own != stack.end() ? *own : stack[0];
  }
  if (with_stack) location.stack = std::move(stack);
  return location;
}

}  // namespace pagefam::report
