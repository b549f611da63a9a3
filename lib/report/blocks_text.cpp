#include "report/blocks_text.hpp"

#include <spdlog/fmt/fmt.h>

#include "report/wording.hpp"
#include "stats/layout.hpp"

namespace pagefam::report {
namespace {

using State = heap::Block::State;

const char* name_of(State state) noexcept {
  switch (state) {
    case State::kLive: return "live";
    case State::kQuarantined: return "held";
    case State::kLost: return "lost";
    default: return "free";
  }
}

std::string address_or_dash(const void* address) {
  return address != nullptr ? fmt::format("{}", address) : "-";
}

std::string origin_of(const stats::BlockLayout& block, Symbols& symbols) {
  if (block.state != State::kLive) return "";
  return block.origin == heap::kIgnoredOrigin ? "  ignored"
                                              : "  " + place_of(symbols.locate(block.origin).site);
}

}  // namespace

std::string format_blocks(heap::Family& family, Symbols& symbols) {
  std::string text = fmt::format("family {}: size {}, alignment {}\n", printable(family.name),
                                 family.size, family.align);
  for (const stats::PageLayout& page : stats::layout_of(family)) {
    const void* base = page.base;
    if (page.kind == heap::Page::Kind::kRun) {
      text += fmt::format("  run {}: {} bytes, {} cells of {} bytes, {} live\n", base, page.bytes,
                          page.cells, page.stride, page.live_cells);
      continue;
    }
    text += fmt::format("  {} {}: {} bytes\n",
                        page.kind == heap::Page::Kind::kHuge ? "huge" : "page", base, page.bytes);
    for (const stats::BlockLayout& block : page.blocks) {
      text += fmt::format(
          "    {} {} size {:<6} offset {:<6} prev {:<14} next {:<14}{}", block.address,
          name_of(block.state), block.bytes, address_of(block.address) - address_of(base),
          address_or_dash(block.previous), address_or_dash(block.next), origin_of(block, symbols));
      text.erase(text.find_last_not_of(' ') + 1).push_back('\n');
    }
  }
  return text;
}

}  // namespace pagefam::report
