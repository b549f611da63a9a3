#include "formats/holders_text.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <sstream>

#include "base/type_names.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

struct Entry {
  const stats::HeldMemory* held;
  double bytes;
  const stats::Location* location;
};

double bytes_of(const stats::HeldMemory& held) {
  return static_cast<double>(held.path.back().amount.bytes);
}

// What has under a hundredth of the largest entry's bytes would only be in the way.
std::string format_entries(const char* heading, const char* sign, std::vector<Entry> entries) {
  constexpr std::size_t kMostEntries = 10;
  std::ranges::stable_sort(entries, std::greater{}, &Entry::bytes);
  entries.resize(std::min(entries.size(), kMostEntries));
  std::string text;
  for (const auto& [held, bytes, location] : entries) {
    if (bytes <= 0 || bytes < entries.front().bytes / 100) break;
    text += "  " + describe_path(*held) + ", " + sign + short_size(bytes) +
            "\n      allocated in " + describe_allocators(*location) + '\n';
  }
  return text.empty() ? text : heading + text;
}

struct SiteGrowth {
  double bytes = 0;
  const stats::Location* location = nullptr;
};
using SitesByPlace = std::map<std::string, SiteGrowth>;

std::map<std::string, SitesByPlace> growth_by_type(const stats::Snapshot& before,
                                                   const stats::Snapshot& after) {
  std::map<std::string, SitesByPlace> types;
  for (const stats::Snapshot* snapshot : {&before, &after}) {
    for (const stats::Site& site : snapshot->sites) {
      SiteGrowth& growth = types[report::type_of(site)][describe_allocators(site.location)];
      growth.bytes += static_cast<double>(site.amount.bytes) * (snapshot == &after ? 1 : -1);
      growth.location = &site.location;
    }
  }
  return types;
}

// Blocks pass from one root to another when a pointer moves, so a holder can have grown only by
// what its type's sites did. The site with most of its bytes need not be the one that grew.
void check_against(const SitesByPlace& sites, Entry& entry) {
  double grown = 0;
  const SiteGrowth* most = nullptr;
  for (const auto& [place, growth] : sites) {
    grown += std::max(growth.bytes, 0.0);
    if (most == nullptr || growth.bytes > most->bytes) most = &growth;
  }
  entry.bytes = std::min(entry.bytes, grown);
  const auto own = sites.find(describe_allocators(*entry.location));
  if (most != nullptr && (own == sites.end() || own->second.bytes < entry.bytes / 2))
    entry.location = most->location;
}

}  // namespace

std::string short_size(double bytes) {
  constexpr const char* kUnits[] = {" B", " kB", " MB", " GB", " TB"};
  std::size_t unit = 0;
  for (; std::abs(bytes) >= 999.5 && unit + 1 < std::size(kUnits); ++unit) bytes /= 1000;
  std::ostringstream text;
  text.precision(unit != 0 && std::abs(bytes) < 9.95 ? 1 : 0);
  text << std::fixed << bytes << kUnits[unit];
  return text.str();
}

std::string describe_path(const stats::HeldMemory& held) {
  std::string text = report::printable(held.root);
  for (const auto& [name, amount] : held.path)
    text.append(" -> ")
        .append(report::with_commas(amount.blocks))
        .append(" ")
        .append(report::printable(name));
  return text;
}

std::string describe_allocators(const stats::Location& location) {
  constexpr int kMostFunctions = 8;
  const std::span<const stats::Frame> frames = report::frames_past_wrappers(location);
  std::string text;
  int count = 0;
  for (const stats::Frame& frame : frames) {
    if (frame.function.empty() || (count != 0 && report::is_system(frame)) ||
        count++ >= kMostFunctions)
      continue;
    text += (text.empty() ? "" : " < ") + report::printable(bare_function(frame.function));
    if (count == 1 && !frame.file.empty()) text += " (" + report::place_of(frame) + ')';
  }
  return text.empty() ? report::place_of(frames.front()) : text;
}

std::string format_holders(const stats::Snapshot& snapshot) {
  std::vector<Entry> entries(snapshot.holders.size());
  std::ranges::transform(snapshot.holders, entries.begin(), [](auto& held) {
    return Entry{&held, bytes_of(held), &held.location};
  });
  return format_entries("who holds it:\n", "", std::move(entries));
}

// A growing table moves its entries between its parts, and so from one path to another. So all
// paths from one root to one type count together, and the largest of them is shown.
std::string format_holder_growth(const stats::Snapshot& before, const stats::Snapshot& after) {
  if (before.holders.empty()) return "";
  using Ends = std::pair<std::string, std::string>;
  std::map<Ends, double> old_bytes;
  for (const stats::HeldMemory& held : before.holders)
    old_bytes[{held.root, held.path.back().name}] += bytes_of(held);
  // A holder that the first snapshot left out may have been as large as the last that it lists.
  const double unlisted = before.holders.size() >= stats::kMostHolders
                              ? bytes_of(before.holders[stats::kMostHolders - 1])
                              : 0;
  std::map<Ends, Entry> by_ends;
  for (const stats::HeldMemory& held : after.holders) {
    const Ends ends{held.root, held.path.back().name};
    const double old = old_bytes.contains(ends) ? old_bytes[ends] : unlisted;
    by_ends.try_emplace(ends, Entry{&held, -old, &held.location}).first->second.bytes +=
        bytes_of(held);
  }
  std::map<std::string, SitesByPlace> types = growth_by_type(before, after);
  std::vector<Entry> entries;
  for (auto& [ends, entry] : by_ends) {
    check_against(types[ends.second], entry);
    entries.push_back(entry);
  }
  return format_entries("who holds what grew:\n", "+", std::move(entries));
}

}  // namespace pagefam::command
