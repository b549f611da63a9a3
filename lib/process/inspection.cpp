#include "process/inspection.hpp"

#include <unistd.h>

#include "process/configuration.hpp"
#include "stats/usage.hpp"

namespace pagefam::process {

Inspection::Inspection(const void* return_address, std::uint64_t since)
    : Inspection(heap::anything_untyped ? os::roots_at_call(return_address) : os::ThreadRoots{},
                 since) {}

Inspection::Inspection(const os::ThreadRoots& roots, std::uint64_t since, Typed typed)
    : roots_(roots),
      symbols_(program_path(), !configuration::suppressions().rules.empty()),
      query_{since, configuration::suppressions(),
             [this](heap::OriginId id) -> const stats::Location& { return symbols_.locate(id); },
             roots_, typed == Typed::kLeaksIfUnreachable} {}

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
  return snapshot;
}

}  // namespace pagefam::process
