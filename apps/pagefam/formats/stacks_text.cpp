#include "formats/stacks_text.hpp"

#include <algorithm>
#include <map>

#include "formats/holders_text.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {

std::vector<std::string> describe_stacks(const std::vector<stats::Site>& sites, std::size_t most) {
  struct Stack {
    std::vector<std::string> lines;  // The first is the type.
    stats::Amount amount{};
    bool is_estimate = false;
  };
  // One stack has a site for each size of block.
  std::map<std::vector<std::string>, std::size_t> seen;
  std::vector<Stack> stacks;
  for (const stats::Site& site : sites) {
    std::vector<std::string> lines{report::printable(report::type_of(site))};
    for (const stats::Frame& frame : report::frames_past_wrappers(site.location)) {
      if (lines.size() == 1 || !report::is_system(frame))
        lines.push_back("    " + report::describe(frame));
    }
    const auto [entry, is_new] = seen.try_emplace(lines, stacks.size());
    Stack& stack = is_new ? stacks.emplace_back(Stack{lines}) : stacks[entry->second];
    stack.amount += site.amount;
    stack.is_estimate = stack.is_estimate || site.is_estimate;
  }
  std::ranges::stable_sort(stacks, std::greater{},
                           [](const Stack& stack) { return stack.amount.bytes; });
  stacks.resize(std::min(stacks.size(), most));
  std::vector<std::string> text;
  for (const auto& [lines, amount, is_estimate] : stacks) {
    text.push_back(short_size(static_cast<double>(amount.bytes)) + " in " +
                   report::with_commas(amount.blocks) + ' ' + lines[0] +
                   (is_estimate ? report::kEstimateMark : ""));
    text.insert(text.end(), lines.begin() + 1, lines.end());
  }
  return text;
}

}  // namespace pagefam::command
