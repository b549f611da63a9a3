#include "process/inspection.hpp"

#include <unistd.h>

#include "heap/failures.hpp"
#include "heap/pages/page_map.hpp"
#include "os/system_heap.hpp"
#include "process/configuration.hpp"
#include "stats/usage.hpp"

namespace pagefam::process {

namespace {

bool is_malloc_ours() noexcept {
  void* probe = in_register(std::malloc(1));
  const bool ours = heap::page_map::find(probe) != nullptr;
  std::free(probe);
  return ours;
}

}  // namespace

Inspection::Inspection(const void* return_address, Typed typed, std::uint64_t since)
    : Inspection(needs_roots(typed) ? os::roots_at_call(return_address) : os::ThreadRoots{}, typed,
                 since) {}

Inspection::Inspection(const os::ThreadRoots& roots, Typed typed, std::uint64_t since)
    : roots_(roots),
      symbols_(program_path(), !configuration::suppressions().rules.empty()),
      query_{since, configuration::suppressions(),
             [this](heap::OriginId id) -> const stats::Location& { return symbols_.locate(id); },
             roots_, typed == Typed::kLeaksIfUnreachable} {
  if (query_.typed_by_reach && !is_malloc_ours()) os::wipe_freed_memory();
}

stats::Snapshot Inspection::leaks(bool with_sites) {
  stats::Snapshot snapshot;
  snapshot.program = program_path();
  snapshot.pid = getpid();
  query_.list_sites = with_sites;
  query_.list_reachable = options().reachable;
  leaks::find_leaks(query_, snapshot);
  return snapshot;
}

stats::Snapshot Inspection::everything() {
  stats::Snapshot snapshot = leaks(true);
  snapshot.families = stats::usage_by_family(stats::Detail::kOccupancy);
  heap::failures::for_each_stack([&](std::uint64_t id, const char* family, heap::OriginId origin) {
    snapshot.failable.push_back({{family, symbols_.locate(origin), {}}, std::to_string(id)});
  });
  std::ranges::reverse(snapshot.failable);
  return snapshot;
}

}  // namespace pagefam::process
