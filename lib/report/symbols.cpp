#include "report/symbols.hpp"

#include "heap/pages/settings.hpp"
#include "leaks/large_stack.hpp"
#include "report/frames.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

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

stats::Frame Symbols::address_in(const heap::Stack& outermost) const {
  const heap::Module& module = *outermost.module;
  const char* path = module.loaded.name == nullptr ? "[generated code]" : module.path;
  return {"",
          "",
          0,
          *path != '\0' ? path : program_,
          outermost.address - module.loaded.bias,
          to_hex(module.build_id)};
}

const std::vector<stats::Frame>& Symbols::resolve(const heap::Stack& outermost) {
  std::vector<stats::Frame>& frames = frames_[{outermost.module, outermost.address}];
  if (!frames.empty()) return frames;
  const stats::Frame place = address_in(outermost);
  leaks::on_large_stack([&] {
    const bool with_lines = system_lines_ || !is_system_module(place.module);
    frames = modules_.try_emplace(outermost.module, place.module, place.build_id, with_lines)
                 .first->second.frames_at(place);
  });
  return frames;
}

stats::Location Symbols::resolve(const heap::Origin& origin) {
  if (origin.stack == nullptr) return {};
  std::vector<const heap::Stack*> frames(origin.stack->depth);
  for (const heap::Stack* node = origin.stack; node != nullptr; node = node->inner())
    frames[node->depth - 1U] = node;
  if (origin.site != nullptr) frames[0] = origin.site;

  stats::Location location{address_in(*frames[0]), {}};
  location.site.function = enclosing_function(origin.function);
  location.site.file = origin.file;
  location.site.line = origin.line;
  const bool has_line = *origin.file != '\0';
  const bool with_stack = heap::shows_stacks;
  if (has_line && !with_stack) return location;

  std::vector<stats::Frame> stack;
  for (const heap::Stack* frame : frames)
    std::ranges::remove_copy_if(resolve(*frame), std::back_inserter(stack), is_in_our_header);
  if (stack.empty()) return location;
  if (has_line) {
    location.site.symbols = stack[0].symbols;
    stack[0] = location.site;
  } else {
    location.site = first_own_frame(stack);
  }
  if (!with_stack) return location;
  location.start_up_frames = count_start_up_frames(stack);
  location.stack = std::move(stack);
  return location;
}

}  // namespace pagefam::report
