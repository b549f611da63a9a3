#include "report/wrappers.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <set>

#include "base/decode.hpp"
#include "base/type_names.hpp"
#include "leaks/suppressions.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"

namespace pagefam::report {
namespace {

using stats::Frame;

// Gives the site, and then its callers.
std::span<const Frame> own_frames(const stats::Location& location) noexcept {
  const auto site = std::ranges::find(location.stack, location.site);
  if (site == location.stack.end()) return {&location.site, 1};
  return {site, callers_of(location).size() + 1};
}

bool is_named_by_user(const Frame& frame, std::string_view patterns) {
  if (patterns.empty()) return false;
  const std::string name = plain_function(frame);
  return stats::any_part(patterns, ',', [&](std::string_view pattern) {
    const std::string whole = '^' + std::string(pattern) + '$';
    return leaks::matches(whole, name) || leaks::matches(whole, name.substr(name.rfind(':') + 1));
  });
}

// What the leaks show of one function.
struct Uses {
  bool is_varied() const noexcept {
    return lines.size() == 1 && callers.size() >= kLeastVariety && sizes.size() >= kLeastVariety;
  }

  bool is_marked = false;  // Some process has seen it act as a wrapper.
  bool is_inlined = false;
  std::set<int> lines;
  std::set<std::pair<std::string_view, int>> callers;
  std::set<std::size_t> sizes;
  std::optional<std::pair<bool, bool>>
      verdict;  // It says whether we, and the user, take it for one.
};
using Functions = std::map<std::pair<std::string_view, std::string_view>, Uses>;

// A typed allocation names its type at its own line, so it has no wrappers but those of strings.
bool may_be_wrapped(const stats::Leak& leak) noexcept {
  return is_untyped(leak.family) || leak.family == "char";
}

void note_uses(const stats::Leak& leak, Functions& functions) {
  const std::span<const Frame> frames = own_frames(leak.location);
  for (std::size_t at = 0; may_be_wrapped(leak) && at + 1 < frames.size(); ++at) {
    Uses& uses = functions[{frames[at].file, frames[at].function}];
    uses.is_marked = uses.is_marked || frames[at].is_wrapper;
    uses.is_inlined = uses.is_inlined || frames[at].is_inlined;
    uses.lines.insert(frames[at].line);
    uses.callers.insert({frames[at + 1].file, frames[at + 1].line});
    uses.sizes.insert(leak.amount.bytes / std::max<std::size_t>(leak.amount.blocks, 1));
  }
}

}  // namespace

bool is_named_as_wrapper(const Frame& frame) {
  std::string name = ascii_lowered(plain_function(frame));
  name.erase(0, name.rfind(':') + 1);
  const auto has = [&](const char* part) { return name.find(part) != std::string::npos; };
  const auto ends_with = [&](const char* part) { return name.ends_with(part); };
  constexpr std::array kParts{"malloc", "calloc",  "realloc", "memalign",
                              "strdup", "strndup", "memdup",  "operator new"};
  return !has("test") && (std::ranges::any_of(kParts, has) ||
                          std::ranges::any_of(std::array{"alloc", "allocate", "dup"}, ends_with));
}

// A function that was inlined has no address of its own, so a process cannot see what it does, and
// only the leaks can show that.
void mark_wrappers(std::span<std::vector<stats::Leak>* const> lists, std::string_view patterns) {
  Functions functions;
  for (const std::vector<stats::Leak>* leaks : lists) {
    for (const stats::Leak& leak : *leaks) note_uses(leak, functions);
  }
  for (std::vector<stats::Leak>* leaks : lists) {
    for (stats::Leak& leak : *leaks) {
      for (Frame& frame : leak.location.stack) {
        if (frame.function.empty()) continue;
        Uses& uses = functions[{frame.file, frame.function}];
        if (!uses.verdict) {
          uses.verdict = {
              uses.is_marked || (uses.is_inlined && uses.is_varied()) || is_named_as_wrapper(frame),
              is_named_by_user(frame, patterns)};
        }
        frame.is_wrapper = frame.is_wrapper || (uses.verdict->first && may_be_wrapped(leak)) ||
                           uses.verdict->second;
      }
    }
  }
}

std::span<const Frame> wrappers_of(const stats::Location& location) noexcept {
  const std::span<const Frame> frames = own_frames(location);
  const auto blamed = std::ranges::find_if(
      frames, [](const Frame& frame) { return !frame.is_wrapper && !is_system(frame); });
  return {frames.begin(), blamed != frames.end() ? blamed : frames.begin()};
}

const Frame& blamed_frame(const stats::Location& location) noexcept {
  return own_frames(location)[wrappers_of(location).size()];
}

std::span<const Frame> callers_of_blamed(const stats::Location& location) noexcept {
  const std::span<const Frame> callers = callers_of(location);
  return callers.subspan(wrappers_of(location).size());
}

}  // namespace pagefam::report
