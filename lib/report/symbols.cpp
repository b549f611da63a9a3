#include "report/symbols.hpp"

#include <spdlog/fmt/fmt.h>

#include <cstring>

#include "base/type_names.hpp"
#include "heap/pages/settings.hpp"
#include "leaks/large_stack.hpp"
#include "os/files.hpp"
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

// The innermost comes first.
std::vector<const heap::Stack*> frames_of(const heap::Origin& origin) {
  std::vector<const heap::Stack*> frames(origin.stack != nullptr ? origin.stack->depth : 0);
  for (const heap::Stack* node = origin.stack; node != nullptr; node = node->inner())
    frames[node->depth - 1U] = node;
  if (origin.site != nullptr && !frames.empty()) frames[0] = origin.site;
  return frames;
}

}  // namespace

std::string Symbols::path_of(const heap::Module& module) const {
  return module.loaded.name == nullptr ? "[generated code]"
         : *module.path != '\0'        ? module.path
                                       : program_;
}

DebugInfo& Symbols::info_of(const heap::Module& module) {
  if (const auto known = modules_.find(&module); known != modules_.end()) return known->second;
  const std::string path = path_of(module);
  return modules_
      .try_emplace(&module, path == program_ ? os::file_of_program(path, "/proc/self/exe") : path,
                   to_hex(module.build_id), system_lines_ || !is_system_module(path))
      .first->second;
}

stats::Frame Symbols::place_in(const heap::Module& module, std::uintptr_t offset) const {
  return {"", "", 0, path_of(module), offset, to_hex(module.build_id)};
}

stats::Frame Symbols::address_in(const heap::Stack& outermost) const {
  return place_in(*outermost.module, outermost.address - outermost.module->loaded.bias);
}

stats::Frame Symbols::function_at(std::uintptr_t address) {
  const heap::Stack* frame = heap::stacks::site(address);
  return frame != nullptr ? resolve(*frame).back() : stats::Frame();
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

std::string Symbols::name_of(const Global& global) {
  if (global.symbol == nullptr) return "";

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

stats::Location Symbols::record(heap::OriginId id) const {
  const heap::Origin& origin = heap::origin_of(id);
  if (origin.stack == nullptr) return {};
  const std::vector<const heap::Stack*> frames = frames_of(origin);
  stats::Location location{
      .site = address_in(*frames[0]), .stack = {}, .allocator = heap::name_of(origin.allocator)};
  location.site.function = enclosing_function(origin.function);
  location.site.file = origin.file;
  location.site.line = origin.line;
  for (std::size_t at = 0; heap::shows_stacks && at < frames.size(); ++at)
    location.stack.push_back(address_in(*frames[at]));
  return location;
}

stats::Location Symbols::abridge(heap::OriginId id, std::vector<stats::Module>& modules) {
  const heap::Origin& origin = heap::origin_of(id);
  stats::Location location{
      .site = {enclosing_function(origin.function), origin.file, origin.line, "", 0}, .stack = {}};
  const std::vector<const heap::Stack*> frames = frames_of(origin);
  location.addresses.reserve(frames.size() * sizeof "0:12345678");
  for (const heap::Stack* frame : frames) {
    const heap::Module& module = *frame->module;
    const auto [number, is_new] = numbers_.try_emplace(&module, modules.size());
    if (is_new) modules.push_back({path_of(module), to_hex(module.build_id)});
    fmt::format_to(std::back_inserter(location.addresses), "{}{:x}:{:x}",
                   location.addresses.empty() ? "" : " ", number->second,
                   frame->address - module.loaded.bias);
  }
  return location;
}

stats::Location Symbols::locate(heap::OriginId id) {
  stats::Location location = record(id);
  if (!location.site.file.empty() && !heap::shows_stacks) return location;
  std::vector<stats::Frame> stack;
  for (const heap::Stack* frame : frames_of(heap::origin_of(id)))
    std::ranges::copy(resolve(*frame), std::back_inserter(stack));
  stack.shrink_to_fit();
  set_frames(location, std::move(stack), heap::shows_stacks);
  return location;
}

}  // namespace pagefam::report
