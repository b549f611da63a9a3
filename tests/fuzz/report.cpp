// Fuzzes the reader of JSON reports: one that it accepts must render, and be accepted when
// rewritten.
#include <stdexcept>

#include "analysis/baseline.hpp"
#include "analysis/explainer.hpp"
#include "analysis/read_report.hpp"
#include "formats/diff_text.hpp"
#include "formats/holders_text.hpp"
#include "formats/html/html.hpp"
#include "formats/junit.hpp"
#include "formats/pprof.hpp"
#include "formats/prometheus.hpp"
#include "formats/sarif.hpp"
#include "report/json.hpp"
#include "report/leak_text.hpp"
#include "report/usage_text.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace pagefam;
  stats::Snapshot snapshot;
  try {
    snapshot = command::parse_report({reinterpret_cast<const char*>(data), size});
  } catch (const std::runtime_error&) {
    return 0;
  }
  command::Explainer({}).explain({&snapshot, 1});
  const stats::Snapshot twice =
      command::merge({snapshot, command::parse_report(report::format_json(snapshot))});
  report::format_usage(twice.families);
  report::format_leaks(twice);
  command::format_html(command::sort_by_process({snapshot, twice}), twice);
  command::format_holders(twice);
  command::format_pprof(twice);
  command::format_prometheus({command::figures_in(snapshot)});
  report::format_types(twice);
  command::format_junit(twice);
  command::Sources sources("/");
  command::format_sarif(twice, sources);
  // A baseline that is made from a report must read back, and accept all of its leaks.
  std::vector reports{snapshot};
  command::Baseline::parse(command::Baseline::of(reports, sources).text()).apply(reports, sources);
  if (!reports[0].leaks.empty()) std::abort();
  command::compare(snapshot, twice, false, command::Budget::parse("10%"));
  return 0;
}
