#include "process/inspection.hpp"

#include <unistd.h>

#include "heap/families/failures.hpp"
#include "heap/pages/page_map.hpp"
#include "os/system_heap.hpp"
#include "process/configuration.hpp"
#include "process/faults.hpp"
#include "process/identity.hpp"
#include "process/pairing.hpp"
#include "process/root_names.hpp"
#include "report/call_variety.hpp"
#include "report/holder_paths.hpp"
#include "report/types.hpp"
#include "report/wrappers.hpp"
#include "stats/usage.hpp"

namespace pagefam::process {

namespace {

bool is_malloc_ours() noexcept {
  void* probe = in_register(std::malloc(1));
  const bool ours = heap::page_map::find(probe) != nullptr;
  std::free(probe);
  return ours;
}

template <class Locate>
void add_sites(const leaks::Census& census, stats::Snapshot& snapshot, Locate locate) {
  snapshot.resident = census.resident;
  snapshot.sites.reserve(census.entries.size());
  for (const leaks::Census::Entry& entry : census.entries) {
    if (entry.amount.blocks == 0) continue;
    stats::Site& site = snapshot.sites.emplace_back(
        stats::Site{entry.family, locate(entry.origin), entry.amount, entry.type, entry.is_estimate,
                    entry.pinned_bytes, entry.sizes});
    if (entry.untyped && !site.location.allocated_type.empty())
      site.type = site.location.allocated_type;
  }
}

}  // namespace

stats::Snapshot as_profile(leaks::Census census, const char* occasion) {
  stats::Snapshot profile = identity::empty_snapshot();
  report::Symbols symbols(program_path());
  add_sites(census, profile,
            [&](heap::OriginId id) { return symbols.abridge(id, profile.modules); });
  profile.families = std::move(census.families);
  profile.profile = occasion;
  profile.complete = profile.has_symbols = false;
  return profile;
}

Inspection::Inspection(const void* return_address, Typed typed, std::uint64_t since)
    : Inspection(needs_roots(typed) ? os::roots_at_call(return_address) : os::ThreadRoots{}, typed,
                 since) {}

Inspection::Inspection(const os::ThreadRoots& roots, Typed typed, std::uint64_t since)
    : roots_(roots),
      symbols_(program_path()),
      query_{since,
             [this](bool with_built_in) -> const leaks::Suppressions& {
               const leaks::Suppressions& all = configuration::suppressions(with_built_in);
               if (!all.rules.empty()) symbols_.read_system_lines();
               return all;
             },
             [this](heap::OriginId id) { return symbols_.locate(id); },
             [](std::vector<stats::Leak>& leaks) {
               report::mark_wrappers_by_use(leaks);
               report::mark_wrappers(std::array{&leaks}, options().wrappers);
             },
             roots_,
             typed == Typed::kLeaksIfUnreachable} {
  query_.suppressions(false);
  if (query_.typed_by_reach && !is_malloc_ours()) os::wipe_freed_memory();
}

stats::Snapshot Inspection::leaks(bool with_sites) {
  if (with_sites) return leaks_and_sites();
  stats::Snapshot snapshot = identity::empty_snapshot();
  query_.list_reachable = options().reachable;
  areas_ = leaks::find_leaks(query_, snapshot);
  return snapshot;
}

stats::Snapshot Inspection::leaks_and_sites() {
  const leaks::Census census = leaks::take_census(leaks::Vtables::kAlways);
  stats::Snapshot snapshot = leaks();
  add_sites(census, snapshot, query_.locate);
  tidy(snapshot.sites);
  return snapshot;
}

stats::Snapshot Inspection::record() {
  query_.record = [this](heap::OriginId id) { return symbols_.record(id); };
  stats::Snapshot snapshot = leaks();
  // A rule for any block of a cycle excuses all of it, and only the process knows which those are.
  if (!options().suite_rules.empty() && std::ranges::any_of(snapshot.leaks, &stats::Leak::cycle)) {
    const leaks::Suppressions all = configuration::with_suite_rules();
    const auto usual = std::exchange(
        query_.suppressions, [&](bool) -> auto& { return all; });
    symbols_.read_system_lines();
    snapshot = leaks();
    query_.suppressions = usual;
  }
  query_.record = nullptr;
  snapshot.has_symbols = false;
  snapshot.wrong_frees = pairing::messages();
  snapshot.faults = faults_so_far();
  return snapshot;
}

stats::Snapshot Inspection::everything() {
  stats::Snapshot snapshot = leaks_and_sites();

  snapshot.families = stats::usage_by_family(stats::Detail::kOccupancy);
  heap::failures::for_each_stack([&](std::uint64_t id, const char* family, heap::OriginId origin) {
    snapshot.failable.push_back({{family, symbols_.locate(origin), {}}, std::to_string(id)});
  });
  snapshot.wrong_frees = pairing::messages();
  snapshot.faults = faults_so_far();
  std::ranges::reverse(snapshot.failable);
  return snapshot;
}

stats::Snapshot Inspection::everything_with_holders() {
  const RootNames names(symbols_);
  query_.holders = &names.query();
  stats::Snapshot snapshot = everything();
  query_.holders = nullptr;
  for (const leaks::Area& area : areas_) snapshot.graph.roots.push_back(names.describe(area));
  snapshot.holders = report::list_holders(snapshot.graph);
  return snapshot;
}

}  // namespace pagefam::process
