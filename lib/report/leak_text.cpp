#include "report/leak_text.hpp"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <set>

#include "report/frames.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::report {
namespace {

// More families would push the call site off the screen, and the lines under the headline list them
// all.
constexpr std::size_t kFamiliesInHeadline = 3;

std::string from(const stats::Site& site, std::size_t blocks) {
  return fmt::format("{} {} from {}", with_commas(blocks), printable(site.shown_type()),
                     place_of(blamed_frame(site.location)));
}

std::string through(const std::string& field) {
  return field.empty() ? "" : " through " + printable(field);
}

// A field is named only if it is the cause's own, and leads to all of those blocks.
std::string held_families(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  struct Held {
    std::string type;
    std::size_t blocks;
    std::string field;
  };
  std::vector<Held> families;
  std::size_t others = 0;
  for (const stats::Holding& holding : leak.holds) {
    const Held held{snapshot.leaks[holding.leak].shown_type(), holding.amount.blocks,
                    snapshot.leaks[holding.holder].direct ? holding.field : ""};
    if (const auto known = std::ranges::find(families, held.type, &Held::type);
        known != families.end()) {
      known->blocks += held.blocks;
      if (known->field != held.field) known->field.clear();
    } else if (families.size() < kFamiliesInHeadline) {
      families.push_back(held);
    } else {
      others += held.blocks;
    }
  }
  std::string text;
  for (const auto& [type, blocks, field] : families) {
    text += fmt::format("{}{} {}{}", text.empty() ? ", holding " : ", ", with_commas(blocks),
                        printable(type), through(field));
  }
  return others != 0 ? text + " and " + with_commas(others) + " more" : text;
}

std::string details(const stats::Site& site, const std::vector<stats::HiddenAddress>& samples) {
  std::string text = "    " + count_of(site.amount.bytes, "byte");
  const stats::Frame& frame = blamed_frame(site.location);
  if (!frame.function.empty() && !frame.file.empty())
    text += ", allocated in " + function_of(frame);
  const std::span<const stats::Frame> wrappers = wrappers_of(site.location);
  if (const std::string_view callee = callee_of(site.location); !callee.empty() && wrappers.empty())
    text += ", through " + printable(callee);
  if (!samples.empty()) text += ", at";
  for (const stats::HiddenAddress sample : samples) text += ' ' + sample.hex();
  text += samples.size() < site.amount.blocks && !samples.empty() ? " ...\n" : "\n";
  for (auto wrapper = wrappers.rbegin(); wrapper != wrappers.rend(); ++wrapper) {
    if (!is_system(*wrapper)) text += "    through " + describe(*wrapper) + '\n';
  }
  for (const stats::Frame& caller : callers_of_blamed(site.location))
    text += "    called from " + describe(caller) + '\n';
  return text;
}

std::string escape_for_workflow(std::string_view text, std::string_view special) {
  std::string escaped;
  for (const char c : text) {
    escaped += special.find(c) != std::string_view::npos ? fmt::format("%{:02X}", int{c})
                                                         : std::string(1, c);
  }
  return escaped;
}

std::string annotation(const char* title, const stats::Frame& frame, const std::string& message,
                       std::string_view workspace, bool failing) {
  std::string text = failing ? "::error " : "::warning ";
  if (const std::string_view file = from_root(frame.file, workspace); !file.empty())
    text +=
        fmt::format("file={},line={},", escape_for_workflow(printable(file), "%:,"), frame.line);
  return text + fmt::format("title={}::{}\n", title, escape_for_workflow(message, "%\n"));
}

}  // namespace

// A path that starts by going up was given to a compiler in a build folder, and most likely goes up
// to the root.
std::string_view from_root(std::string_view file, std::string_view root) noexcept {
  if (!root.empty() && file.starts_with(root) && file.substr(root.size()).starts_with('/'))
    return file.substr(root.size() + 1);
  while (file.starts_with("./") || file.starts_with("../")) file.remove_prefix(file.find('/') + 1);
  return file;
}

std::string where_seen(const stats::Snapshot& snapshot, std::span<const std::size_t> seen_in) {
  if (seen_in.empty()) return "";
  // One whose test has a name is the most help.
  const auto named = std::ranges::find_if(
      seen_in, [&](std::size_t i) { return !snapshot.processes[i].test.empty(); });
  const std::string one =
      describe(snapshot.processes[named != seen_in.end() ? *named : seen_in[0]]);
  return "in " + count_of_processes(seen_in.size()) + (seen_in.size() > 1 ? ", such as: " : ": ") +
         one;
}

std::string headline(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  const char* cycle = !leak.cycle               ? ""
                      : leak.amount.blocks == 1 ? ", in a cycle"
                                                : ", each in a cycle";
  return from(leak, leak.amount.blocks) + cycle + held_families(snapshot, leak);
}

std::string format_leak(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  std::string text = headline(snapshot, leak) + '\n' + details(leak, leak.samples);
  if (!leak.seen_in.empty()) text += "    " + where_seen(snapshot, leak.seen_in) + '\n';
  for (const auto& [holding, depth] : ownership_tree(snapshot, leak)) {
    text += fmt::format("    {}holds {} ({}){}\n", std::string(2 * depth, ' '),
                        from(snapshot.leaks[holding->leak], holding->amount.blocks),
                        count_of(holding->amount.bytes, "byte"), through(holding->field));
  }
  return text;
}

std::string verdict(const stats::Snapshot& snapshot) {
  const bool are_many = snapshot.processes.size() > 1;
  if (!snapshot.leaks.empty()) return "leaked " + describe(total(snapshot.leaks));
  if (!snapshot.faults.empty()) return "had a heap fault";
  if (!snapshot.wrong_frees.empty()) return "gave a block to the wrong free";
  if (!snapshot.profile.empty())
    return (are_many ? "were profiled " : "was profiled ") + printable(snapshot.profile) +
           ", with no check for leaks";
  if (!snapshot.complete)
    return are_many ? "were not all fully checked, and no leak was found" : "was not fully checked";
  return std::string(are_many ? "have" : "has") +
         (snapshot.has_baseline ? " no new leaks" : " no leaks");
}

std::string who_is_meant(const stats::Snapshot& snapshot) {
  if (snapshot.processes.empty())
    return printable(snapshot.program) +
           (snapshot.pid != 0 ? fmt::format(" (pid {})", snapshot.pid) : "");
  std::set<std::size_t> meant;
  for (const stats::Leak& leak : snapshot.leaks)
    meant.insert(leak.seen_in.begin(), leak.seen_in.end());
  for (std::size_t i = 0; snapshot.leaks.empty() && i < snapshot.faults.size(); ++i)
    meant.insert(snapshot.faults[i].seen_in.begin(), snapshot.faults[i].seen_in.end());
  return (meant.empty() ? "" : with_commas(meant.size()) + " of ") +
         count_of_processes(snapshot.processes.size());
}

std::string format_why_no_types(const stats::Snapshot& snapshot) {
  return snapshot.why_no_types.empty()
             ? ""
             : "pagefam: some blocks have no type, since " + snapshot.why_no_types + '\n';
}

std::string format_leaks(const stats::Snapshot& snapshot) {
  std::string text = "pagefam: " + who_is_meant(snapshot) + ' ' + verdict(snapshot) + '\n';
  for (const stats::Leak& leak : snapshot.leaks) {
    if (leak.direct) text += "  " + format_leak(snapshot, leak);
  }
  const auto has_stack = [](const stats::Leak& leak) { return !leak.location.stack.empty(); };
  if (!snapshot.leaks.empty() && std::ranges::none_of(snapshot.leaks, has_stack))
    text += "pagefam: to see who called these lines, run again with PAGEFAM_STACKS=12\n";
  if (std::ranges::any_of(snapshot.leaks,
                          [](auto& leak) { return leak.direct && lacks_own_frame(leak.location); }))
    text += "pagefam: a stack ends inside a library. PAGEFAM_STACKS=64 may reach your code\n";
  text += format_why_no_types(snapshot);
  if (snapshot.is_cut_short()) {
    text +=
        "pagefam: the check is incomplete. It lacked memory, descriptors or /proc, or another "
        "version of pagefam has a heap in the process. Held blocks may be listed as causes, and "
        "leaks may be missing.\n";
  }
  return text;
}

std::string format_type_of_block(const stats::Fault& fault) {
  return stats::is_untyped(fault.block.family) && fault.block.has_type()
             ? "  The block's type is " + printable(fault.block.shown_type()) + ".\n"
             : "";
}

std::string format_fault(const stats::Snapshot& snapshot, const stats::Fault& fault) {
  return fault.message + format_type_of_block(fault) +
         (fault.seen_in.empty() ? "" : "  " + where_seen(snapshot, fault.seen_in) + '\n');
}

std::string format_faults(const stats::Snapshot& snapshot) {
  std::string text;
  for (const stats::Fault& fault : snapshot.faults) text += format_fault(snapshot, fault);
  for (const std::string& message : snapshot.wrong_frees) text += message;
  return text;
}

std::string format_unchecked(const stats::Snapshot& snapshot) {
  std::size_t count = 0;
  std::string text;
  for (const stats::Unchecked& one : snapshot.unchecked) {
    count += std::max<std::size_t>(one.seen_in.size(), 1);
    text += "  " + printable(one.program) + ": " + printable(one.reason) + '\n';
    if (!one.seen_in.empty()) text += "    " + where_seen(snapshot, one.seen_in) + '\n';
  }
  return count != 0 ? "pagefam: " + count_of_processes(count) + " could not be checked\n" + text
                    : "";
}

std::string format_survivors(const stats::Snapshot& snapshot) {
  std::string text;
  if (snapshot.ignored.blocks != 0)
    text += fmt::format("pagefam: ignored {}\n", describe(snapshot.ignored));
  std::set<std::string_view> files;
  for (const stats::RuleUse& use : snapshot.suppressions) {
    if (use.line != 0) files.insert(use.file);
  }
  for (const stats::RuleUse& use : snapshot.suppressions) {
    if (use.line == 0 && use.amount.blocks == 0) continue;
    const std::string rule =
        printable(use.rule) + (use.line == 0 ? " (built in)"
                               : files.size() == 1
                                   ? fmt::format(" (line {})", use.line)
                                   : fmt::format(" ({}:{})", printable(use.file), use.line));
    text += use.amount.blocks != 0
                ? fmt::format("pagefam: suppressed {} by {}\n", describe(use.amount), rule)
                : fmt::format("pagefam: suppression {} matched nothing\n", rule);
    if (use.amount.blocks != 0 && use.amount == use.through_main) {
      text += fmt::format(
          "pagefam: warning: {} matched only main as a caller, and so excuses nearly any leak\n",
          rule);
    }
  }
  if (!snapshot.reachable.empty()) text += "pagefam: still reachable, and so not leaked:\n";
  for (const stats::Site& site : snapshot.reachable)
    text += "  " + from(site, site.amount.blocks) + '\n' + details(site, {});
  return text;
}

std::string format_annotations(const stats::Snapshot& snapshot, std::string_view workspace,
                               bool failing) {
  std::string text;
  std::set<std::string> places;
  for (const stats::Leak& leak : snapshot.leaks) {
    const stats::Frame& blamed = blamed_frame(leak.location);
    if (!leak.direct ||
        !places.insert(place_of(blamed) + (stats::is_untyped(leak.family) ? "" : leak.family))
             .second)
      continue;
    std::string message = headline(snapshot, leak);
    if (!blamed.function.empty() && !blamed.file.empty())
      message += "\nallocated in " + function_of(blamed);
    for (const stats::Frame& caller : callers_of_blamed(leak.location))
      message += "\ncalled from " + describe(caller);
    if (!leak.seen_in.empty()) message += '\n' + where_seen(snapshot, leak.seen_in);
    text += annotation("Memory leak", blamed, message, workspace, failing);
  }
  for (const stats::Fault& fault : snapshot.faults)
    text += annotation("Heap fault", fault.location.site, format_fault(snapshot, fault), workspace,
                       failing);
  return text;
}

}  // namespace pagefam::report
