#include "process/pairing.hpp"

#include "heap/families/lookup.hpp"
#include "heap/families/upkeep.hpp"
#include "heap/origins/text.hpp"
#include "process/configuration.hpp"
#include "process/copies.hpp"
#include "process/state.hpp"
#include "report/fault_text.hpp"

// pagefam::new defines this.
extern "C" [[gnu::weak]] PF_API const char pf_detail_replaces_new;

namespace pagefam::process::pairing {
namespace {

constexpr report::Explanation kTypedToFree{
    "typed block given to free, realloc or delete",
    "Outside pagefam run this crashes. Use xfree or xrealloc here."};
constexpr report::Explanation kUntypedToXfree{
    "block from malloc or new given to xfree or xrealloc",
    "Outside pagefam run this aborts. Use free here, or convert the allocation too."};

constinit std::atomic<bool> is_preloaded{false};
constinit std::atomic<bool> has_typed_family{false};
// The first messages are kept for the report. They are interned.
constinit std::array<std::atomic<const char*>, 32> kept{};

// The inline free does not look at a cell's family, so it is turned off.
void start_if_ready() noexcept {
  if (!is_preloaded || !has_typed_family || !is_under_test() || options().fast_checks ||
      is_on.exchange(true))
    return;
  heap::stop_inline_frees();
}

}  // namespace

void note_preloading() noexcept {
  is_preloaded = true;
  // A program with a copy of its own can call xfree before it has used any family.
  if (copies::count() > 1) has_typed_family = true;
  start_if_ready();
}

void note_typed_family() noexcept {
  if (has_typed_family) return;
  has_typed_family = true;
  start_if_ready();
}

std::vector<std::string> messages() {
  std::vector<std::string> texts;
  for (const char* text : kept) {
    if (text != nullptr) texts.emplace_back(text);
  }
  return texts;
}

void examine(const void* block, Taker taker, const heap::Caller& caller) noexcept {
  const heap::Page* page = heap::page_map::find(block);
  if (page == nullptr || page->owner->is_untyped == (taker == Taker::kUntyped) || !is_under_test())
    return;
  // A program with pagefam::new has what it gets from new in this heap in any case.
  if (taker == Taker::kTyped && &pf_detail_replaces_new != nullptr) return;
  const os::ErrnoKeeper keeper;
  const heap::Fault fault{.kind = PF_FAULT_FOREIGN_POINTER,
                          .address = block,
                          .family = page->owner->name,
                          .allocated = heap::origin_at(block),
                          .noticed = heap::intern_origin(caller, heap::stack_depth)};
  if (fault.allocated == heap::kNoOrigin) return;  // The free itself will raise a fault.
  try {
    const UncancellableOwnWork own_work;
    if (!heap::is_new_text("mispaired at " + std::to_string(fault.noticed))) return;
    report::Symbols symbols(program_path());
    const std::string text = report::format_fault(
        fault, taker == Taker::kUntyped ? kTypedToFree : kUntypedToXfree, symbols);
    const char* copy = heap::intern_text(text);
    for (auto& place : kept) {
      if (const char* none = nullptr; place.compare_exchange_strong(none, copy)) break;
    }
    if (!is_in_suite()) configuration::complain(std::string_view(text).substr(text.find(' ') + 1));
  } catch (const std::exception&) {
    configuration::complain("a block was given to the wrong free");
  }
}

}  // namespace pagefam::process::pairing
