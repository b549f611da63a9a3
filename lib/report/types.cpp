#include "report/types.hpp"

#include <algorithm>
#include <map>

#include "base/type_names.hpp"
#include "report/frames.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::report {

std::string type_allocated_by(const stats::Frame& frame) {
  const std::string function = bare_function(frame.function);
  // With no debug information, the call may have come from a constructor that was inlined.
  if (function == "std::make_unique" && !frame.file.empty())
    return simplified_type(first_argument_of("std::make_unique", frame.function));
  // A string's members are compiled into the C++ library, where the allocator leaves no frame.
  const bool is_exact = !frame.file.empty() || is_system_module(frame.module);
  if (is_exact && function.starts_with("std::string::")) return "char[]";
  if (function != "std::__new_allocator::allocate" &&
      function != "__gnu_cxx::new_allocator::allocate" && function != "std::allocator::allocate")
    return "";
  const std::string element = simplified_type(first_argument_of("allocator", frame.function));

  const std::string node = named_after_container(element);
  return node != element || element.empty() ? node : element + "[]";
}

std::span<const stats::Frame> frames_past_wrappers(const stats::Location& location) {
  const auto site = std::ranges::find(location.stack, location.site);
  if (site == location.stack.end()) return {&location.site, 1};
  const std::span<const stats::Frame> frames(site, callers_of(location).size() + 1);
  // A stripped program has names only for what it exports, and those say more than offsets.
  const auto named = std::ranges::find_if(frames, [](const stats::Frame& frame) {
    return !frame.function.empty() && !is_system(frame) && !is_named_as_wrapper(frame);
  });
  return named != frames.end() ? std::span(named, frames.end()) : frames;
}

std::string type_of(const stats::Site& site) {
  if (site.has_type()) return site.shown_type();
  stats::Frame frame = frames_past_wrappers(site.location).front();
  if (!frame.function.empty()) return bare_function(frame.function) + "()";
  frame.module = frame.module.substr(frame.module.rfind('/') + 1);
  return place_of(frame);
}

std::vector<stats::TypeUsage> usage_by_type(const stats::Snapshot& snapshot) {
  std::vector<stats::TypeUsage> types;
  stats::Amount untyped;
  for (const stats::FamilyUsage& family : snapshot.families) {
    const stats::Amount live{family.usage.live_blocks, family.usage.live_bytes};
    is_untyped(family.name) ? void(untyped += live) : types.push_back({family.name, live});
  }
  bool has_sites = false;
  for (const stats::Site& site : snapshot.sites) {
    if (is_untyped(site.family)) types.push_back({type_of(site), site.amount}), has_sites = true;
  }
  if (!has_sites) types.push_back({"untyped", untyped});
  tidy(types);
  return types;
}

bool has_estimated_type(const stats::Site& site) {
  if (!site.is_estimate || !site.type.empty() || !is_untyped(site.family) ||
      site.location.stack.empty())
    return false;
  const stats::Frame& named = frames_past_wrappers(site.location).front();
  const stats::Frame& first = site.location.stack.front();
  return named.offset != first.offset || named.module != first.module;
}

std::map<std::string, std::size_t> estimates_by_type(const stats::Snapshot& snapshot) {
  std::map<std::string, std::size_t> estimates;
  for (const stats::Site& site : snapshot.sites) {
    if (has_estimated_type(site)) estimates[type_of(site)] += site.amount.bytes;
  }
  return estimates;
}

void tidy(std::vector<stats::TypeUsage>& types) {
  std::map<std::string, stats::Amount> sums;
  for (const stats::TypeUsage& type : types) {
    if (type.amount.blocks != 0) sums[type.name] += type.amount;
  }
  types.clear();
  for (const auto& [name, amount] : sums) types.push_back({name, amount});
  std::ranges::stable_sort(types, std::greater{},
                           [](const stats::TypeUsage& type) { return type.amount.bytes; });
}

}  // namespace pagefam::report
