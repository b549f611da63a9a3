#include "report/symbols.hpp"

#include <cstring>

#include "base/type_names.hpp"
#include "heap/pages/settings.hpp"
#include "leaks/large_stack.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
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

std::string Symbols::path_of(const heap::Module& module) const {
  return module.loaded.name == nullptr ? "[generated code]"
         : *module.path != '\0'        ? module.path
                                       : program_;
}

DebugInfo& Symbols::info_of(const heap::Module& module) {
  const std::string path = path_of(module);
  return modules_
      .try_emplace(&module, path, to_hex(module.build_id), system_lines_ || !is_system_module(path))
      .first->second;
}

stats::Frame Symbols::address_in(const heap::Stack& outermost) const {
  const heap::Module& module = *outermost.module;
  return {
      "", "", 0, path_of(module), outermost.address - module.loaded.bias, to_hex(module.build_id)};
}

std::vector<Global> Symbols::globals() {
  // What has no symbol is cut into pieces, which are small enough to keep most variables apart.
  constexpr std::size_t kLeastPiece = 64;
  constexpr std::size_t kMostPieces = 1024;
  std::vector<Range> segments;
  segments.reserve(4096);  // Nothing may be thrown through the loader.
  os::for_each_data_segment([&](Range segment) {
    if (segments.size() < segments.capacity()) segments.push_back(segment);
  });
  std::ranges::sort(segments, {}, [](Range segment) { return segment.data(); });
  std::vector<Global> found;
  for (const Range segment : segments) {
    const heap::Module* module = heap::module_at(address_of(segment.data()) + 1);
    if (module == nullptr) continue;
    std::uintptr_t at = address_of(segment.data());
    const std::uintptr_t end = at + segment.size();
    const auto add = [&](std::uintptr_t stop, const char* symbol) {
      found.push_back({{reinterpret_cast<const std::byte*>(at), stop - at}, module, symbol});
      at = stop;
    };
    const std::size_t piece = std::bit_ceil(std::max(kLeastPiece, segment.size() / kMostPieces));
    const auto fill_up_to = [&](std::uintptr_t stop) {
      while (at < stop) add(std::min(stop, round_up(at + 1, piece)), nullptr);
    };
    leaks::on_large_stack([&] {
      info_of(*module).for_each_symbol(
          [&](std::uintptr_t from, std::uintptr_t to, const char* symbol) {
            if (module->loaded.bias + from < at || module->loaded.bias + to > end) return;
            fill_up_to(module->loaded.bias + from);
            add(module->loaded.bias + to, symbol);
          });
    });
    fill_up_to(end);
  }
  return found;
}

std::string Symbols::name_of(const Global& global) const {
  if (global.symbol == nullptr) {
    const std::string path = path_of(*global.module);
    return place_of({"", "", 0, path.substr(path.rfind('/') + 1),
                     address_of(global.memory.data()) - global.module->loaded.bias});
  }
  // gcc numbers the static variables of C functions, and the linker adds versions.
  const std::string symbol(global.symbol, std::strcspn(global.symbol, ".@"));
  std::string name = symbol.starts_with("_Z") ? simplified_type(demangled(symbol)) : symbol;
  return name.substr(0, name.ends_with(']') ? name.rfind("[abi:") : name.size());
}

const std::vector<stats::Frame>& Symbols::resolve(const heap::Stack& outermost) {
  std::vector<stats::Frame>& frames = frames_[{outermost.module, outermost.address}];
  if (!frames.empty()) return frames;
  const stats::Frame place = address_in(outermost);
  leaks::on_large_stack([&] { frames = info_of(*outermost.module).frames_at(place); });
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
    location.allocated_type = type_allocated_by(stack[0]);
  }
  if (!with_stack) return location;
  location.start_up_frames = count_start_up_frames(stack);
  location.stack = std::move(stack);
  return location;
}

}  // namespace pagefam::report
