#include "report/leak_text.hpp"

#include <spdlog/fmt/fmt.h>

#include <algorithm>

#include "report/frames.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

// More families would push the call site off the screen, and the lines under the headline list them
// all.
constexpr std::size_t kFamiliesInHeadline = 3;

std::string from(const stats::Site& site, std::size_t blocks) {
  return fmt::format("{} {} from {}", with_commas(blocks), printable(site.shown_type()),
                     place_of(site.location.site));
}

std::string held_families(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  std::vector<std::pair<std::string_view, std::size_t>> families;
  std::size_t others = 0;
  for (const stats::Holding& holding : leak.holds) {
    const std::string_view family = snapshot.leaks[holding.leak].shown_type();
    const auto known =
        std::ranges::find(families, family, [](const auto& entry) { return entry.first; });
    if (known != families.end()) {
      known->second += holding.amount.blocks;
    } else if (families.size() < kFamiliesInHeadline) {
      families.emplace_back(family, holding.amount.blocks);
    } else {
      others += holding.amount.blocks;
    }
  }
  std::string text;
  for (const auto& [family, blocks] : families) {
    text += fmt::format("{}{} {}", text.empty() ? ", holding " : ", ", with_commas(blocks),
                        printable(family));
  }
  return others != 0 ? text + " and " + with_commas(others) + " more" : text;
}

std::string details(const stats::Site& site, const std::vector<stats::HiddenAddress>& samples) {
  std::string text = "    " + count_of(site.amount.bytes, "byte");
  const stats::Frame& frame = site.location.site;
  if (!frame.function.empty() && !frame.file.empty())
    text += ", allocated in " + printable(frame.function);
  if (const std::string_view callee = callee_of(site.location); !callee.empty())
    text += ", through " + printable(callee);
  if (!samples.empty()) text += ", at";
  for (const stats::HiddenAddress sample : samples) text += ' ' + sample.hex();
  text += samples.size() < site.amount.blocks && !samples.empty() ? " ...\n" : "\n";
  for (const stats::Frame& caller : callers_of(site.location))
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

// GitHub places an annotation only by its path from the repository's root. A path that starts by
// going up was given to a compiler in a build folder, and most likely goes up to that root.
std::string_view from_root(std::string_view file, std::string_view workspace) noexcept {
  if (!workspace.empty() && file.starts_with(workspace) &&
      file.substr(workspace.size()).starts_with('/')) {
    return file.substr(workspace.size() + 1);
  }
  while (file.starts_with("./") || file.starts_with("../")) file.remove_prefix(file.find('/') + 1);
  return file;
}

}  // namespace

std::string headline(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  const char* cycle = !leak.cycle               ? ""
                      : leak.amount.blocks == 1 ? ", in a cycle"
                                                : ", each in a cycle";
  return from(leak, leak.amount.blocks) + cycle + held_families(snapshot, leak);
}

std::string format_leak(const stats::Snapshot& snapshot, const stats::Leak& leak) {
  std::string text = headline(snapshot, leak) + '\n' + details(leak, leak.samples);
  for (const auto& [holding, depth] : ownership_tree(snapshot, leak)) {
    text += fmt::format("    {}holds {} ({})\n", std::string(2 * depth, ' '),
                        from(snapshot.leaks[holding->leak], holding->amount.blocks),
                        count_of(holding->amount.bytes, "byte"));
  }
  return text;
}

std::string verdict(const stats::Snapshot& snapshot) {
  if (!snapshot.leaks.empty()) return "leaked " + describe(total(snapshot.leaks));
  if (!snapshot.wrong_frees.empty()) return "gave a block to the wrong free";
  if (snapshot.processes > 1)
    return snapshot.complete ? "have no leaks" : "were not all fully checked";
  return snapshot.complete ? "has no leaks" : "was not fully checked";
}

std::string format_leaks(const stats::Snapshot& snapshot) {
  const std::string who = printable(snapshot.program) +
                          (snapshot.pid != 0 ? fmt::format(" (pid {})", snapshot.pid) : "");
  std::string text = fmt::format("pagefam: {} {}\n", who, verdict(snapshot));
  for (const stats::Leak& leak : snapshot.leaks) {
    if (leak.direct) text += "  " + format_leak(snapshot, leak);
  }
  const auto has_stack = [](const stats::Leak& leak) { return !leak.location.stack.empty(); };
  if (!snapshot.leaks.empty() && std::ranges::none_of(snapshot.leaks, has_stack))
    text += "pagefam: to see who called these lines, run again with PAGEFAM_STACKS=12\n";
  if (std::ranges::any_of(snapshot.leaks,
                          [](auto& leak) { return leak.direct && lacks_own_frame(leak.location); }))
    text += "pagefam: a stack ends inside a library. PAGEFAM_STACKS=64 may reach your code\n";
  if (!snapshot.complete) {
    text +=
        "pagefam: the check is incomplete. It lacked memory, descriptors or /proc, or another "
        "version of pagefam has a heap in the process. Held blocks may be listed as causes, and "
        "leaks may be missing.\n";
  }
  return text;
}

std::string format_wrong_frees(const stats::Snapshot& snapshot) {
  std::string text;
  for (const std::string& message : snapshot.wrong_frees) text += message;
  return text;
}

std::string format_survivors(const stats::Snapshot& snapshot) {
  std::string text;
  if (snapshot.ignored.blocks != 0)
    text += fmt::format("pagefam: ignored {}\n", describe(snapshot.ignored));
  for (const stats::RuleUse& use : snapshot.suppressions) {
    if (use.line == 0 && use.amount.blocks == 0) continue;
    const std::string rule =
        printable(use.rule) + (use.line != 0 ? fmt::format(" (line {})", use.line) : " (built in)");
    text += use.amount.blocks != 0
                ? fmt::format("pagefam: suppressed {} by {}\n", describe(use.amount), rule)
                : fmt::format("pagefam: suppression {} matched nothing\n", rule);
  }
  if (!snapshot.reachable.empty()) text += "pagefam: still reachable, and so not leaked:\n";
  for (const stats::Site& site : snapshot.reachable)
    text += "  " + from(site, site.amount.blocks) + '\n' + details(site, {});
  return text;
}

std::string format_annotations(const stats::Snapshot& snapshot, std::string_view workspace,
                               bool failing) {
  std::string text;
  for (const stats::Leak& leak : snapshot.leaks) {
    if (!leak.direct) continue;
    const std::string_view file = from_root(leak.location.site.file, workspace);
    text += failing ? "::error " : "::warning ";
    if (!file.empty())
      text += fmt::format("file={},line={},", escape_for_workflow(printable(file), "%:,"),
                          leak.location.site.line);
    std::string message = headline(snapshot, leak);
    if (!leak.location.site.function.empty() && !file.empty())
      message += "\nallocated in " + printable(leak.location.site.function);
    for (const stats::Frame& caller : callers_of(leak.location))
      message += "\ncalled from " + describe(caller);
    text += fmt::format("title=Memory leak::{}\n", escape_for_workflow(message, "%\n"));
  }
  return text;
}

}  // namespace pagefam::report
