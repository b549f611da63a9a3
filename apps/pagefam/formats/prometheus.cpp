#include "formats/prometheus.hpp"

#include "formats/holders_text.hpp"
#include "formats/resident_text.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using Sums = std::map<std::string_view, std::size_t>;

std::string label(std::string_view name, std::string_view value) {
  std::string text = report::printable(value);
  for (std::size_t at = text.size(); at-- != 0;) {
    if (text[at] == '"' || text[at] == '\\') text.insert(at, 1, '\\');
  }
  text.insert(0, "=\"").insert(0, name) += '"';
  return text;
}

// Typed memory goes by its family. Untyped memory goes by its sites, if the process has listed any.
Sums bytes_by_type(const Figures& process) {
  Sums sums;
  const auto add = [&](std::string_view type, stats::Amount amount) {
    if (amount.blocks != 0) sums[type] += amount.bytes;
  };
  bool has_sites = false;
  for (const Figures::Site& site : process.sites) {
    if (site.labels.is_untyped) add(site.labels.type, site.amount), has_sites = true;
  }
  for (const auto& family : process.families) {
    if (const bool is_typed = !stats::is_untyped(family.name); is_typed || !has_sites)
      add(is_typed ? std::string_view(family.name) : "untyped",
          {family.usage.live_blocks, family.usage.live_bytes});
  }
  return sums;
}

// Names can repeat, and a series must not appear twice, so values are summed by their labels.
class Gauge {
 public:
  Gauge(const char* name, const char* help) : name_(name), help_(help) {}

  // Gives the values of one process, by their further labels.
  std::map<std::string, std::size_t>& of(const std::string& process) { return series_[process]; }

  void write_to(std::string& text) const {
    text += "# HELP " + name_ + ' ' + help_ + "\n# TYPE " + name_ + " gauge\n";
    for (const auto& [process, values] : series_) {
      const std::string start = name_ + '{' + process;
      for (const auto& [labels, value] : values)
        text.append(start).append(labels).append("} ").append(std::to_string(value)) += '\n';
    }
  }

 private:
  std::string name_;
  const char* help_;
  std::map<std::string, std::map<std::string, std::size_t>> series_;
};

}  // namespace

SiteLabels::SiteLabels(const stats::Site& site)
    : type(report::type_of(site)),
      place(describe_allocators(site.location)),
      is_untyped(stats::is_untyped(site.family)),
      has_estimated_type(report::has_estimated_type(site)) {}

Figures figures_in(const stats::Snapshot& snapshot) {
  Figures figures{snapshot.program, snapshot.pid, snapshot.resident, snapshot.families};
  for (const stats::Site& site : snapshot.sites)
    figures.sites.push_back({SiteLabels(site), site.amount, site.pinned_bytes});
  return figures;
}

std::string format_prometheus(const std::vector<Figures>& processes) {
  Gauge live("pagefam_live_bytes", "Bytes that were asked for and not freed.");
  Gauge blocks("pagefam_live_blocks", "Blocks that were allocated and not freed.");
  Gauge peak("pagefam_peak_bytes", "The most live bytes so far.");
  Gauge committed("pagefam_committed_bytes", "Memory that has not gone back to the kernel.");
  Gauge by_type("pagefam_type_live_bytes", "Live bytes by type, or by allocating function.");
  Gauge estimated("pagefam_type_estimated_bytes",
                  "The part of a type's live bytes that is an estimate from samples.");
  Gauge resident("pagefam_resident_bytes", "Resident memory, by what it is used for.");
  Gauge pinned("pagefam_pinned_bytes", "Free memory that a site's survivors keep resident.");
  for (const Figures& process : processes) {
    const std::string own =
        label("program", process.program) + ',' + label("pid", std::to_string(process.pid)) + ',';
    for (const stats::FamilyUsage& family : process.families) {
      const std::string name = label("family", family.name);
      live.of(own)[name] += family.usage.live_bytes;
      blocks.of(own)[name] += family.usage.live_blocks;
      peak.of(own)[name] += family.usage.peak_bytes;
      committed.of(own)[name] += family.usage.committed_bytes;
    }
    for (auto& values = by_type.of(own); const auto& [name, bytes] : bytes_by_type(process))
      values[label("type", name)] += bytes;
    std::vector<Pinner> pinners;
    for (const auto& [labels, amount, pinned_bytes] : process.sites) {
      if (labels.has_estimated_type) estimated.of(own)[label("type", labels.type)] += amount.bytes;
      if (pinned_bytes != 0) pinners.push_back({labels.type, labels.place, pinned_bytes});
    }
    for (const ResidentPart& part : parts_of(process.resident))
      resident.of(own)[label("part", part.label)] += part.bytes;
    for (const Pinner& pinner : largest_of(pinners))
      pinned.of(own)[label("type", pinner.type) + ',' + label("site", pinner.place)] +=
          pinner.pinned_bytes;
  }
  std::string text;
  for (const Gauge* gauge :
       {&live, &blocks, &peak, &committed, &by_type, &estimated, &resident, &pinned})
    gauge->write_to(text);
  return text;
}

std::string format_prometheus_up(const std::map<int, bool>& answered) {
  Gauge up("pagefam_up", "Whether the process has answered.");
  for (const auto& [process, has_answered] : answered)
    up.of("")[label("pid", std::to_string(process))] = has_answered ? 1 : 0;
  std::string text;
  up.write_to(text);
  return text;
}

}  // namespace pagefam::command
