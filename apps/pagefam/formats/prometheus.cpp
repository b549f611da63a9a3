#include <map>

#include "formats/exports.hpp"
#include "formats/resident_text.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

std::string label(std::string_view name, std::string_view value) {
  std::string text = report::printable(value);
  for (std::size_t at = text.size(); at-- != 0;) {
    if (text[at] == '"' || text[at] == '\\') text.insert(at, 1, '\\');
  }
  text.insert(0, "=\"").insert(0, name) += '"';
  return text;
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

std::string format_prometheus(const std::vector<stats::Snapshot>& processes) {
  Gauge live("pagefam_live_bytes", "Bytes that were asked for and not freed.");
  Gauge blocks("pagefam_live_blocks", "Blocks that were allocated and not freed.");
  Gauge peak("pagefam_peak_bytes", "The most live bytes so far.");
  Gauge committed("pagefam_committed_bytes", "Memory that has not gone back to the kernel.");
  Gauge by_type("pagefam_type_live_bytes", "Live bytes by type, or by allocating function.");
  Gauge estimated("pagefam_type_estimated_bytes",
                  "The part of a type's live bytes that is an estimate from samples.");
  Gauge resident("pagefam_resident_bytes", "Resident memory, by what it is used for.");
  Gauge pinned("pagefam_pinned_bytes", "Free memory that a site's survivors keep resident.");
  for (const stats::Snapshot& process : processes) {
    const std::string own =
        label("program", process.program) + ',' + label("pid", std::to_string(process.pid)) + ',';
    for (const stats::FamilyUsage& family : process.families) {
      const std::string name = label("family", family.name);
      live.of(own)[name] += family.usage.live_bytes;
      blocks.of(own)[name] += family.usage.live_blocks;
      peak.of(own)[name] += family.usage.peak_bytes;
      committed.of(own)[name] += family.usage.committed_bytes;
    }
    for (const auto& [name, amount] : report::usage_by_type(process))
      by_type.of(own)[label("type", name)] += amount.bytes;
    for (const auto& [name, bytes] : report::estimates_by_type(process))
      estimated.of(own)[label("type", name)] += bytes;
    for (const ResidentPart& part : parts_of(process.resident))
      resident.of(own)[label("part", part.label)] += part.bytes;
    for (const Pinner& pinner : pinners_of(process))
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
