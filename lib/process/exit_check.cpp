#include "process/exit_check.hpp"

#include <cstdlib>

#include "heap/families/upkeep.hpp"
#include "os/error_stream.hpp"
#include "process/configuration.hpp"
#include "process/copies.hpp"
#include "process/guard_hits.hpp"
#include "process/identity.hpp"
#include "process/journal.hpp"
#include "process/receipt.hpp"
#include "process/record.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/json.hpp"
#include "report/leak_text.hpp"
#include "report/log.hpp"
#include "report/usage_text.hpp"
#include "stats/usage.hpp"

namespace pagefam::process {
namespace {

std::string_view variable(const char* name) noexcept {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

// `pagefam run` can name types and fields. A program's own logger still gets the message.
bool leave_to_command(const stats::Snapshot& snapshot, const std::string& leaks,
                      const std::string& rest) {
  if (snapshot.leaks.empty() || !receipt::can_send_letter() || report::has_log_callback())
    return false;
  stats::Snapshot letter = identity::empty_snapshot();
  letter.leaks = snapshot.leaks;
  letter.complete = snapshot.complete;
  return receipt::send_letter({report::format_json(letter), leaks, rest});
}

void print(const stats::Snapshot& snapshot) {
  const bool checked = leak_mode() != LeakMode::kOff && !is_recorded();
  const bool leaked = checked && (!snapshot.leaks.empty() || !snapshot.complete);
  const std::string leaks = leaked ? report::format_leaks(snapshot) : "";
  std::string text;
  if (leaked || options().usage) {
    stats::Snapshot usage;
    const auto& families = usage.families = stats::usage_by_family(stats::Detail::kCounts);
    text +=
        report::format_usage(options().usage ? families : report::with_untyped_as_one(families));
    if (options().usage) usage.sites = snapshot.sites;
    text += report::format_types(usage);
  }
  if (options().sites) text += report::format_sites(snapshot.sites);
  // What the program itself has excused is no reason to break the silence of a clean exit.
  const bool has_news =
      checked && (leaked || !text.empty() ||
                  std::ranges::any_of(snapshot.suppressions, &stats::RuleUse::line));
  if (has_news || options().reachable) text += report::format_survivors(snapshot);
  if (leaked && leave_to_command(snapshot, leaks, text)) return;
  if (leaked || !text.empty()) report::log(leaked ? PF_LOG_ERROR : PF_LOG_INFO, leaks + text);

  // Annotations bypass the log, because a logger's prefix would hide them from GitHub's runner.
  if (leaked && variable("GITHUB_ACTIONS") == "true") {
    os::error_stream::write(report::format_annotations(snapshot, variable("GITHUB_WORKSPACE"),
                                                       leak_mode() == LeakMode::kFail));
  }
}

// Another version's heap has a verdict of its own, but is missing from our report, and its stale
// pointers look like roots.
void allow_for_other_versions(stats::Snapshot& snapshot, bool writes) {
  if (is_forked() || !(writes || (heap::anything_untyped && is_under_test())) ||
      !copies::are_divided())
    return;
  report::log(writes ? PF_LOG_ERROR : PF_LOG_WARNING,
              "pagefam: this process holds two versions of pagefam, which cannot share a heap. "
              "Leaks may be missed until all its parts are built with one version.");
  snapshot.complete = snapshot.complete && !writes;
}

void heed_lsans_switch(stats::Snapshot& snapshot) noexcept {
  if ((!snapshot.leaks.empty() || !snapshot.complete) && configuration::is_turned_off())
    snapshot.leaks.clear(), snapshot.complete = true;
}

// Most processes are clean, and leave only a line in the journal.
void leave_record(const os::ThreadRoots& roots, Typed typed) {
  Inspection inspection(roots, typed);
  stats::Snapshot snapshot = inspection.record();
  heed_lsans_switch(snapshot);
  const bool tells_of_rules = std::ranges::any_of(
      snapshot.suppressions, [](auto& use) { return use.line != 0 || use.amount.blocks != 0; });
  if (snapshot.fails() || tells_of_rules) record::write(snapshot);
  journal::note_end(!snapshot.complete ? "it lacked memory, descriptors or /proc for a full check"
                    : !is_forked() && copies::are_divided() ? "it holds two versions of pagefam"
                                                            : configuration::first_problem());
}

bool check(const os::ThreadRoots& roots, Typed typed) {
  if (is_recorded()) leave_record(roots, typed);
  const bool writes = options().report[0] != '\0';
  if (is_recorded() && !writes && !options().prints_at_exit()) return true;
  const bool lists_types = options().usage && heap::anything_untyped;
  Inspection inspection(roots, typed);
  stats::Snapshot snapshot;
  if (writes) {
    snapshot = inspection.everything();
  } else if (leak_mode() != LeakMode::kOff || options().sites || options().reachable ||
             lists_types) {
    snapshot = inspection.leaks(options().sites || lists_types);
  }
  heed_lsans_switch(snapshot);
  if (writes) snapshot.process = identity::describe();
  const bool is_clean = leaks::count_leaks(snapshot) == 0;
  const bool was_complete = snapshot.complete;
  allow_for_other_versions(snapshot, writes);
  print(snapshot);
  const bool written = !writes || report_file::write_at_exit(snapshot);
  return written && is_clean && snapshot.complete == was_complete && configuration::is_sound();
}

}  // namespace

bool check_at_exit(const os::ThreadRoots& roots, Typed typed) noexcept {
  if (is_unchecked_child()) return true;
  if (leak_mode() != LeakMode::kOff || heap::settings.full_checks ||
      heap::settings.guards.covers_all)
    heap::check_blocks();
  guard_hits::check_names();
  try {
    return check(roots, typed);
  } catch (const std::exception&) {
    if (is_recorded()) return journal::note_end("it had no memory left for a check"), false;
    report::log(PF_LOG_ERROR,
                "pagefam: there is no memory left for the leak check, so it counts as failed");
    return false;
  }
}

}  // namespace pagefam::process
