#include "formats/resident_text.hpp"

#include <algorithm>
#include <map>

#include "base/bytes.hpp"
#include "formats/holders_text.hpp"
#include "report/table.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

std::string size_of(std::size_t bytes) { return short_size(static_cast<double>(bytes)); }

std::string format_pinners(const stats::Snapshot& snapshot) {
  std::string text;
  for (const Pinner& pinner : pinners_of(snapshot)) {
    text += "  " + size_of(pinner.pinned_bytes) + " by " + report::with_commas(pinner.live.blocks) +
            ' ' + pinner.type.string() + ", which use " + size_of(pinner.live.bytes) +
            (pinner.is_estimate ? report::kEstimateMark : "") + "\n      allocated in " +
            pinner.place.string() + '\n';
  }
  return text.empty() ? text : "free memory that survivors pin:\n" + text;
}

}  // namespace

std::vector<ResidentPart> parts_of(const stats::Residence& resident) {
  if (resident.in_heap() == 0) return {};
  std::vector<ResidentPart> parts{{"live", "live", resident.live},
                                  {"free", "free inside used pages", resident.free},
                                  {"reserve", "reserve", resident.reserve},
                                  {"own", "pagefam's own", resident.own}};
  if (resident.total != 0) parts.push_back({"outside", "outside the heap", resident.outside()});
  return parts;
}

std::vector<Pinner> largest_of(const std::vector<Pinner>& parts) {
  constexpr std::size_t kMostPinners = 5;
  constexpr std::size_t kLeastPinned =
      256 * kKiB;  // Every family has a page that it has only begun.
  std::map<std::pair<std::string_view, std::string_view>, Pinner> by_place;
  for (const Pinner& part : parts) {
    Pinner& pinner =
        by_place.try_emplace({part.type, part.place}, Pinner{part.type, part.place}).first->second;
    pinner.pinned_bytes += part.pinned_bytes;
    pinner.live += part.live;
    pinner.is_estimate = pinner.is_estimate || part.is_estimate;
  }
  std::vector<Pinner> pinners;
  for (const auto& [key, pinner] : by_place) {
    if (pinner.pinned_bytes >= kLeastPinned) pinners.push_back(pinner);
  }
  std::ranges::stable_sort(pinners, std::greater{}, &Pinner::pinned_bytes);
  pinners.resize(std::min(pinners.size(), kMostPinners));
  return pinners;
}

std::vector<Pinner> pinners_of(const stats::Snapshot& snapshot) {
  std::vector<Pinner> parts;
  for (const stats::Site& site : snapshot.sites) {
    if (site.pinned_bytes != 0)
      parts.push_back({report::printable(report::type_of(site)), describe_allocators(site.location),
                       site.pinned_bytes, site.amount, site.is_estimate});
  }
  return largest_of(parts);
}

std::string format_resident(const stats::Snapshot& snapshot) {
  std::vector<report::Row> rows{{"resident memory", "bytes"}};
  for (const ResidentPart& part : parts_of(snapshot.resident))
    rows.push_back({part.name, std::to_string(part.bytes)});
  return rows.size() > 1 ? report::format_table(rows) + format_pinners(snapshot) : "";
}

std::string format_resident_growth(const stats::Snapshot& before, const stats::Snapshot& after) {
  const std::vector<ResidentPart> old_parts = parts_of(before.resident);
  const std::vector<ResidentPart> new_parts = parts_of(after.resident);
  std::vector<report::Row> rows{{"resident memory", "old bytes", "new bytes", "growth"}};
  for (std::size_t at = 0; at < std::min(old_parts.size(), new_parts.size()); ++at) {
    const auto growth = static_cast<std::int64_t>(new_parts[at].bytes - old_parts[at].bytes);
    rows.push_back({new_parts[at].name, std::to_string(old_parts[at].bytes),
                    std::to_string(new_parts[at].bytes),
                    (growth > 0 ? "+" : "") + std::to_string(growth)});
  }
  return rows.size() > 1 ? report::format_table(rows) + format_pinners(after) + '\n' : "";
}

}  // namespace pagefam::command
