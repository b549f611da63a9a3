#include "api/tools.hpp"

#include "base/atomics.hpp"
#include "heap/families/lookup.hpp"
#include "heap/pages/reserve.hpp"
#include "leaks/roots.hpp"
#include "process/exit.hpp"
#include "process/guard_hits.hpp"
#include "process/inspection.hpp"
#include "process/own_thread.hpp"
#include "process/pairing.hpp"
#include "process/receipt.hpp"
#include "process/signals.hpp"
#include "process/start.hpp"
#include "report/leak_text.hpp"
#include "report/log.hpp"
#include "stats/usage.hpp"

namespace pagefam::api {
namespace {

bool is_checked() noexcept {
  process::start();
  return process::leak_mode() != process::LeakMode::kOff;
}

bool report_unreachable(const void* caller) noexcept {
  if (!is_checked() || process::is_recorded() || process::configuration::is_turned_off())
    return false;
  try {
    const process::UncancellableOwnWork own_work;
    const stats::Snapshot snapshot =
        process::Inspection(caller, process::Typed::kLeaksIfUnreachable).leaks();
    if (leaks::count_leaks(snapshot) == 0) return false;
    report::log(PF_LOG_ERROR, report::format_leaks(snapshot));
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: there is no memory left for a report");
  }
  return true;
}

}  // namespace

constinit const Tools tools{
    .exit_at_once = process::exit_at_once,
    .note_preloading =
        []() noexcept {
          process::start(), process::receipt::attach(), process::pairing::note_preloading();
          process::guard_hits::note_preloading();
        },
    .handle_forks = process::handle_forks,
    .after_change_of_signal = process::signals::after_change_of,
    .hide_our_handler = process::signals::hide_ours,
    .keep_guard_signal_unblocked = process::guard_hits::keep_unblocked,
    .change_signal_stack = os::change_signal_stack,
    .complain =
        [](const char* problem) noexcept {
          const process::UncancellableOwnWork own_work;
          if (is_checked()) process::configuration::complain(problem);
        },
    .note_launch = process::journal::note_launch,
    .note_stay = process::journal::note_stay,
    .without_own_threads = process::own_thread::without_threads,
    .owns = [](const void* block) noexcept { return heap::page_map::find(block) != nullptr; },
    .usable_size =
        [](const void* block, const void* caller) noexcept {
          process::start_heap();
          return heap::usable_size(block, {caller});
        },
    .total_usage = stats::total_usage,
    .keep_idle_memory =
        [](std::size_t bytes) noexcept { raise_to(heap::reserve::requested_bytes, bytes); },
    .create_thread = threads::create,
    .note_this_thread = threads::note_now,
    .own_note = os::own_note,
    .note_of = os::note_of,
    .ignore = heap::ignore,
    .nest_ignoring =
        [](int change) noexcept {
          heap::anything_ignored = true;
          heap::thread_state::nest_ignoring(change);
        },
    .add_root_region = leaks::add_root_region,
    .remove_root_region = leaks::remove_root_region,
    .use_hooks =
        [](process::configuration::FindHooks find) noexcept {
          if (is_checked()) process::configuration::use_hooks(find);
        },
    .check_in_place_of_exit =
        [](const void* caller) noexcept {
          if (is_checked()) process::check_now_in_place_of_exit(caller);
        },
    .report_unreachable = report_unreachable};

}  // namespace pagefam::api
