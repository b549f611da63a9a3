#include <map>

#include "formats/exports.hpp"
#include "formats/resident_text.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// Families can share a name, and a series must not appear twice, so values are summed by labels.
using Series = std::map<std::string, std::size_t>;

std::string label(const char* name, const std::string& value) {
  std::string text = std::string(name) + "=\"";
  for (const char c : report::printable(value)) {
    if (c == '"' || c == '\\') text += '\\';
    text += c;
  }
  return text + '"';
}

std::string labels_of(const stats::Snapshot& process) {
  return label("program", process.program) + ',' + label("pid", std::to_string(process.pid));
}

std::string format_gauge(const std::string& name, const char* help, const Series& series) {
  std::string text = "# HELP " + name + ' ' + help + "\n# TYPE " + name + " gauge\n";
  for (const auto& [labels, value] : series)
    text.append(name).append("{").append(labels).append("} ").append(std::to_string(value)) += '\n';
  return text;
}

}  // namespace

std::string format_prometheus(const std::vector<stats::Snapshot>& processes) {
  struct Gauge {
    const char* name;
    const char* help;
    std::size_t pf_usage::*field;
  };
  constexpr Gauge kGauges[] = {
      {"pagefam_live_bytes", "Bytes that were asked for and not freed.", &pf_usage::live_bytes},
      {"pagefam_live_blocks", "Blocks that were allocated and not freed.", &pf_usage::live_blocks},
      {"pagefam_peak_bytes", "The most live bytes so far.", &pf_usage::peak_bytes},
      {"pagefam_committed_bytes", "Memory that has not gone back to the kernel.",
       &pf_usage::committed_bytes}};
  std::string text;
  for (const Gauge& gauge : kGauges) {
    Series series;
    for (const stats::Snapshot& process : processes) {
      const std::string own = labels_of(process) + ',';
      for (const stats::FamilyUsage& family : process.families)
        series[own + label("family", family.name)] += family.usage.*gauge.field;
    }
    text += format_gauge(gauge.name, gauge.help, series);
  }
  Series by_type;
  Series estimated;
  Series resident;
  Series pinned;
  for (const stats::Snapshot& process : processes) {
    const std::string own = labels_of(process) + ',';
    for (const auto& [name, amount] : report::usage_by_type(process))
      by_type[own + label("type", name)] += amount.bytes;
    for (const auto& [name, bytes] : report::estimates_by_type(process))
      estimated[own + label("type", name)] += bytes;
    for (const ResidentPart& part : parts_of(process.resident))
      resident[own + label("part", part.label)] += part.bytes;
    for (const Pinner& pinner : pinners_of(process))
      pinned[own + label("type", pinner.type) + ',' + label("site", pinner.place)] +=
          pinner.pinned_bytes;
  }
  return text +
         format_gauge("pagefam_type_live_bytes", "Live bytes by type, or by allocating function.",
                      by_type) +
         format_gauge("pagefam_type_estimated_bytes",
                      "The part of a type's live bytes that is an estimate from samples.",
                      estimated) +
         format_gauge("pagefam_resident_bytes", "Resident memory, by what it is used for.",
                      resident) +
         format_gauge("pagefam_pinned_bytes", "Free memory that a site's survivors keep resident.",
                      pinned);
}

std::string format_prometheus_up(const std::map<int, bool>& answered) {
  Series series;
  for (const auto& [process, has_answered] : answered)
    series[label("pid", std::to_string(process))] = has_answered ? 1 : 0;
  return format_gauge("pagefam_up", "Whether the process has answered.", series);
}

}  // namespace pagefam::command
