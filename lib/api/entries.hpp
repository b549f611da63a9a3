// The table through which any copy of the library calls the one that leads. process/copies.hpp
// says why.
#pragma once

#include "api/entry_list.hpp"
#include "api/tools.hpp"
#include "api/untyped.hpp"
#include "process/copies.hpp"

namespace pagefam::api {

struct Entries {
  process::copies::Version version;
  untyped::Calls untyped;
  const Tools& tools;
  const pf_run_entry* runs;
  decltype(&own::print_to_string) print_to_string;
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name
#define PF_MEMBER(name, ...) decltype(&::name) name;
  PF_FOR_EACH_ENTRY(PF_MEMBER)
#undef PF_MEMBER
};

// The first is this copy's. The second gives the leader's, by a search.
extern "C" [[gnu::visibility("hidden")]] const Entries pf_own_entries;
extern "C" PF_API const Entries* pf_detail_find_leader() noexcept PF_ABI(leader);

// Each module has these for itself.
inline constinit std::atomic<const Entries*> known_leader{nullptr};

[[gnu::noinline, gnu::cold]] inline const Entries& find_leader() noexcept {
  return *(known_leader = pf_detail_find_leader());
}

[[gnu::always_inline]] inline const Entries& leader() noexcept {
  const Entries* known = known_leader.load(std::memory_order_relaxed);
  return PF_LIKELY(known != nullptr) ? *known : find_leader();
}

}  // namespace pagefam::api
