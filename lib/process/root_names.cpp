#include "process/root_names.hpp"

#include "os/files.hpp"
#include "process/state.hpp"
#include "report/frames.hpp"

namespace pagefam::process {
namespace {

std::string name_of_thread(pid_t thread) {
  const std::string path =
      "/proc/" + std::to_string(id_for_reports()) + "/task/" + std::to_string(thread) + "/comm";
  std::string name;
  os::read_file(path.c_str(), 64, name);
  return name.substr(0, name.find('\n'));
}

}  // namespace

RootNames::RootNames(report::Symbols& symbols) : symbols_(symbols), globals_(symbols.globals()) {
  for (const report::Global& global : globals_) {
    query_.globals.push_back(global.memory);
    if (!report::is_system_module(global.module->path)) continue;
    const auto* start = reinterpret_cast<const std::byte*>(global.module->loaded.bias);
    if (query_.system_modules.empty() || query_.system_modules.back().data() != start)
      query_.system_modules.emplace_back();
    query_.system_modules.back() = {start, end_of(global.memory)};
  }

  std::vector<std::pair<std::uintptr_t, Range>> segments;
  segments.reserve(1024);  // Nothing may be thrown through the loader.
  os::for_each_thread_local_segment([&](std::uintptr_t address, Range memory) {
    if (segments.size() < segments.capacity()) segments.emplace_back(address, memory);
  });
  for (const auto& [address, memory] : segments) {
    if (const heap::Module* module = heap::module_at(address + 1))
      modules_.push_back(module), query_.thread_locals.push_back(memory);
  }
}

stats::Root RootNames::describe(const leaks::Area& area) const {
  using Kind = stats::Root::Kind;
  stats::Root root{area.kind};
  if (area.kind == Kind::kGlobal) {
    const report::Global& global = globals_[area.index];
    root.name = report::Symbols::name_of(global);
    root.place = symbols_.place_in(*global.module,
                                   address_of(global.memory.data()) - global.module->loaded.bias);
  }
  if (area.kind == Kind::kThreadLocal) root.place = symbols_.place_in(*modules_[area.index], 0);
  if (area.pc != 0) root.place = symbols_.function_at(area.pc);
  if (area.kind == Kind::kStack) root.frame_bytes = area.memory.size();
  if ((root.thread = area.thread) != 0) root.name = name_of_thread(area.thread);
  return root;
}

}  // namespace pagefam::process
