#include "formats/sarif.hpp"

#include <nlohmann/json.hpp>

#include "report/frames.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::command {
namespace {

using Sarif = nlohmann::ordered_json;

constexpr const char* kRootName = "SRCROOT";

std::string as_uri(const std::filesystem::path& path) {
  std::string uri = path.is_absolute() ? "file://" : "";
  for (const char c : path.string()) {
    const auto byte = static_cast<std::byte>(c);
    const bool is_plain = (std::isalnum(static_cast<unsigned char>(c)) != 0) ||
                          std::string_view("/-._~+").find(c) != std::string_view::npos;
    uri += is_plain ? std::string(1, c) : '%' + report::to_hex({&byte, 1});
  }
  return uri;
}

// SARIF takes single braces for placeholders.
Sarif message(const std::string& text) {
  std::string doubled;
  for (const char c : text) doubled.append(c == '{' || c == '}' ? 2 : 1, c);
  return {{"text", doubled}};
}

Sarif location_of(const stats::Frame& frame, Sources& sources) {
  Sarif location{{"message", message(report::describe(frame))}};
  if (frame.file.empty()) return location;
  const std::filesystem::path path = sources.path_of(frame);
  Sarif& physical = location["physicalLocation"];
  physical["artifactLocation"]["uri"] = as_uri(path);
  if (path.is_relative()) physical["artifactLocation"]["uriBaseId"] = kRootName;
  if (frame.line > 0) physical["region"]["startLine"] = frame.line;
  return location;
}

Sarif result_of(const char* rule, const std::string& text) {
  return {{"ruleId", rule},
          {"level", "error"},
          {"message", message(text.substr(0, text.find_last_not_of('\n') + 1))}};
}

// A result can be shown only at a line of the repository, so it goes to the first frame that has
// one.
Sarif result_at(const char* rule, const std::string& text, const stats::Location& location,
                Sources& sources) {
  const stats::Frame* shown = &report::blamed_frame(location);
  const auto is_inside = [&](const stats::Frame& frame) {
    return !frame.file.empty() && sources.path_of(frame).is_relative();
  };
  const std::span<const stats::Frame> callers = report::callers_of_blamed(location);
  if (const auto inside = std::ranges::find_if(callers, is_inside);
      !is_inside(*shown) && inside != callers.end())
    shown = &*inside;
  Sarif result = result_of(rule, text);
  result["locations"].push_back(location_of(*shown, sources));
  for (const stats::Frame& frame : location.stack)
    result["stacks"][0]["frames"].push_back({{"location", location_of(frame, sources)}});
  return result;
}

Sarif rule_for(const char* id, const char* description) {
  return {{"id", id}, {"shortDescription", message(description)}};
}

}  // namespace

std::string format_sarif(const stats::Snapshot& snapshot, Sources& sources) {
  Sarif run;
  run["tool"]["driver"] = {
      {"name", "pagefam"},
      {"version", PAGEFAM_VERSION},
      {"rules",
       {rule_for("leak", "Memory leak"), rule_for("heap-fault", "Misuse of the heap"),
        rule_for("wrong-free", "Block given to the wrong free")}}};
  run["originalUriBaseIds"][kRootName]["uri"] = as_uri(sources.root() / "");
  Sarif& results = run["results"] = Sarif::array();
  for (const stats::Leak& leak : snapshot.leaks) {
    if (leak.direct)
      results.push_back(result_at("leak", "Leaked " + report::format_leak(snapshot, leak),
                                  leak.location, sources));
  }
  for (const stats::Fault& fault : snapshot.faults)
    results.push_back(
        result_at("heap-fault", report::format_fault(snapshot, fault), fault.location, sources));
  for (const std::string& text : snapshot.wrong_frees)
    results.push_back(result_of("wrong-free", text));
  const Sarif log{{"version", "2.1.0"}, {"runs", Sarif::array({run})}};
  return log.dump(1, ' ', false, Sarif::error_handler_t::replace) + '\n';
}

}  // namespace pagefam::command
