#include "formats/junit.hpp"

#include <sstream>

#include "formats/markup.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"

namespace pagefam::command {

std::string format_junit(const stats::Snapshot& snapshot) {
  const std::string program = snapshot.processes.empty() ? user_text(snapshot.program) : "pagefam";
  std::ostringstream cases;
  std::size_t count = 0;
  // The schema that Jenkins checks allows no file or line here, so those are in the name.
  const auto add = [&](const std::string& name, const std::string& outcome) {
    cases << "    <testcase classname=\"" << program << "\" name=\"" << escape(name) << "\">"
          << outcome << "</testcase>\n";
    ++count;
  };
  const auto add_failure = [&](const std::string& name, const char* type,
                               const std::string& message, const std::string& text) {
    add(name, "\n      <failure type=\"" + std::string(type) + "\" message=\"" + escape(message) +
                  "\">" + escape(text) + "</failure>\n    ");
  };
  for (const stats::Leak& leak : snapshot.leaks) {
    if (leak.direct)
      add_failure(report::printable(leak.family) + " from " + report::describe(leak.location),
                  "leak", report::headline(snapshot, leak), report::format_leak(snapshot, leak));
  }
  for (const stats::Fault& fault : snapshot.faults) {
    add_failure(report::printable(fault.kind) + " at " + report::describe(fault.location),
                "heap fault", report::printable(fault.kind), report::format_fault(snapshot, fault));
  }
  if (std::string text; !snapshot.wrong_frees.empty()) {
    for (const std::string& message : snapshot.wrong_frees) text += message;
    add_failure("wrong frees", "wrong free", "a block was given to the wrong free", text);
  }
  const std::size_t failures = count;
  const bool is_error = failures == 0 && snapshot.is_cut_short();
  if (failures == 0)
    add("no leaks", is_error ? "<error message=\"the check was incomplete\"/>" : "");
  for (const stats::Unchecked& unchecked : snapshot.unchecked)
    add("unchecked: " + report::printable(unchecked.program),
        "<skipped message=\"" + user_text(unchecked.reason) + "\"/>");

  std::ostringstream xml;
  xml << "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"pagefam\">\n  <testsuite "
         "name=\""
      << program << "\" tests=\"" << count << "\" failures=\"" << failures << "\" errors=\""
      << (is_error ? 1 : 0) << "\">\n"
      << cases.str() << "  </testsuite>\n</testsuites>\n";
  return xml.str();
}

}  // namespace pagefam::command
