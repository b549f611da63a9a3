#include "report/frames.hpp"

#include <algorithm>

#include "base/type_names.hpp"
#include "report/types.hpp"

namespace pagefam::report {
namespace {

bool has(std::string_view text, std::string_view part) noexcept {
  return text.find(part) != std::string_view::npos;
}

// Templates of the C++ library are compiled into the program, and may have no file to tell them by.
bool is_named_as_system(std::string_view function) noexcept {
  if (!has(function, "::")) return false;
  std::size_t start = 0;  // The name of a template function starts with its result type.
  int depth = 0;
  for (std::size_t at = 0; at < function.size() && (depth != 0 || function[at] != '('); ++at) {
    if (function.substr(at).starts_with("operator")) break;
    depth += function[at] == '<' ? 1 : function[at] == '>' ? -1 : 0;
    if (function[at] == ' ' && depth == 0) start = at + 1;
  }
  const std::string_view name = function.substr(start);
  return name.starts_with("std::") || name.starts_with("__gnu_cxx::") ||
         name.starts_with("pagefam::");
}

}  // namespace

bool is_system(const stats::Frame& frame) noexcept {
  return is_system_module(frame.module) || frame.function == "_start" ||
         (frame.file.empty()
              ? is_named_as_system(frame.function)
              : has(frame.file, "/include/c++/") ||
                    (frame.file.starts_with("/usr/include/") && has(frame.file, "/bits/")));
}

bool is_system_module(std::string_view path) noexcept {
  constexpr std::string_view kNames[] = {"libc.so",       "libc-2.",       "libm.so",
                                         "libpthread.so", "libdl.so",      "ld-linux",
                                         "libstdc++.so",  "libc++.so",     "libc++abi.so",
                                         "libgcc_s.so",   "libpagefam.so", "libpagefam_preload.so"};
  const std::string_view file = path.substr(path.rfind('/') + 1);
  return file.starts_with('l') &&
         std::ranges::any_of(kNames, [&](std::string_view name) { return file.starts_with(name); });
}

bool is_in_our_header(const stats::Frame& frame) noexcept {
  return has(frame.file, "include/pagefam/") ||
         (frame.file.empty() && frame.function.starts_with("pagefam::"));
}

const stats::Frame& first_own_frame(const std::vector<stats::Frame>& stack) noexcept {
  const auto own = std::ranges::find_if_not(stack, is_system);
  return own != stack.end() ? *own : stack.front();
}

void set_frames(stats::Location& location, std::vector<stats::Frame> stack, bool keeps_stack) {
  std::erase_if(stack, is_in_our_header);
  if (stack.empty()) return;
  if (location.site.file.empty()) {
    location.site = first_own_frame(stack);
    // libc++'s allocator calls new through helpers of its own.
    const auto first = std::ranges::find_if(stack, [](const stats::Frame& frame) {
      return !has(frame.function, "std::__1::__libcpp_");
    });
    location.allocated_type = first != stack.end() ? type_allocated_by(*first) : "";
  } else if (location.allocator.empty() && std::ranges::count(stack, location.site) == 0) {
    location.site.symbols = stack[0].symbols;
    stack[0] = location.site;
  }
  if (!keeps_stack) return;
  location.start_up_frames = count_start_up_frames(stack);
  location.stack = std::move(stack);
}

std::string plain_function(const stats::Frame& frame) {
  const std::string name = bare_function(frame.function);
  return name.substr(0, name.find('.', 1));
}

std::size_t count_start_up_frames(const std::vector<stats::Frame>& stack) noexcept {
  // In a stripped program, the frame after this one has no name to tell it by.
  auto end = std::ranges::find_if(
      stack, [](auto& frame) { return frame.function.starts_with("__libc_start_main"); });
  while (end != stack.begin() && is_system(end[-1])) --end;
  return end != stack.begin() ? static_cast<std::size_t>(stack.end() - end) : 0;
}

bool lacks_own_frame(const stats::Location& location) noexcept {
  return !location.stack.empty() && std::ranges::all_of(location.stack, is_system) &&
         is_system(location.site);
}

std::span<const stats::Frame> callers_of(const stats::Location& location) noexcept {
  const auto& stack = location.stack;
  const auto site = std::ranges::find(stack, location.site);
  // What calls the body of a test is GoogleTest itself.
  const auto body = std::ranges::find_if(
      stack, [](auto& frame) { return frame.function.ends_with("_Test::TestBody()"); });
  const auto end = body != stack.end()
                       ? body + 1
                       : stack.end() - static_cast<std::ptrdiff_t>(count_start_up_frames(stack));
  return {std::min(site != stack.end() ? site + 1 : stack.begin(), end), end};
}

std::string_view callee_of(const stats::Location& location) noexcept {
  const auto site = std::ranges::find(location.stack, location.site);
  return site != location.stack.begin() && site != location.stack.end() &&
                 is_system_module(site[-1].module)
             ? std::string_view(site[-1].function)
             : std::string_view();
}

}  // namespace pagefam::report
