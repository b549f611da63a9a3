#include "formats/junit.hpp"

#include <algorithm>
#include <sstream>

#include "formats/markup.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

void write_suite(std::ostream& xml, const stats::Snapshot& process) {
  const std::string program = escape(report::printable(process.program));
  const auto failures = std::ranges::count_if(process.leaks, &stats::Leak::direct) +
                        (process.wrong_frees.empty() ? 0 : 1);
  const bool unchecked = failures == 0 && !process.complete;
  xml << "  <testsuite name=\"" << program << "\" tests=\"" << std::max<std::ptrdiff_t>(failures, 1)
      << "\" failures=\"" << failures << "\" errors=\"" << (unchecked ? 1 : 0) << "\">\n";
  if (failures == 0) {
    xml << "    <testcase classname=\"" << program << "\" name=\"no leaks\">"
        << (unchecked ? "<error message=\"the check was incomplete\"/>" : "") << "</testcase>\n";
  }
  for (const stats::Leak& leak : process.leaks) {
    if (!leak.direct) continue;
    // The schema that Jenkins checks allows no file or line here, so those are in the name.
    xml << "    <testcase classname=\"" << program << "\" name=\""
        << escape(report::printable(leak.family) + " from " + report::describe(leak.location))
        << "\">\n      <failure type=\"leak\" message=\"" << escape(report::headline(process, leak))
        << "\">" << escape(report::format_leak(process, leak)) << "</failure>\n    </testcase>\n";
  }
  if (!process.wrong_frees.empty()) {
    xml << "    <testcase classname=\"" << program << "\" name=\"wrong frees\">\n"
        << "      <failure type=\"wrong free\" message=\"a block was given to the wrong free\">"
        << escape(report::format_wrong_frees(process)) << "</failure>\n    </testcase>\n";
  }
  xml << "  </testsuite>\n";
}

}  // namespace

std::string format_junit(const std::vector<stats::Snapshot>& processes) {
  std::ostringstream xml;
  xml << "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"pagefam\">\n";
  for (const stats::Snapshot& process : processes) write_suite(xml, process);
  xml << "</testsuites>\n";
  return xml.str();
}

}  // namespace pagefam::command
