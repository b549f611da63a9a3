#include "process/start.hpp"

#include <pthread.h>

#include "fixed/heap.hpp"
#include "heap/families/failures.hpp"
#include "heap/runs/sparse_runs.hpp"
#include "leaks/rule_files.hpp"
#include "os/error_stream.hpp"
#include "os/memory.hpp"
#include "os/modules.hpp"
#include "os/own_data.hpp"
#include "os/proc.hpp"
#include "os/scheduler.hpp"
#include "process/configuration.hpp"
#include "process/exit.hpp"
#include "process/faults.hpp"
#include "process/fork.hpp"
#include "process/guard_hits.hpp"
#include "process/journal.hpp"
#include "process/profiles.hpp"
#include "process/signals.hpp"
#include "process/watch.hpp"

namespace pagefam::process {
namespace {

// Makes allocations record at least this many frames, unless PAGEFAM_STACKS says how many.
void record_stacks_by_default(std::size_t depth) noexcept {
  const bool has_rules = !options().suppressions.empty() || !options().lsan_suppressions.empty();
  if (depth != 0 && has_rules) depth = std::max(depth, leaks::kDepthForRules);
  depth = is_unchecked_child() ? 0 : options().stacks.value_or(depth);
  const bool has_some_stacks = heap::settings.samples || heap::settings.guards.are_on();
  if (depth != 0 || has_some_stacks) heap::shows_stacks = true;
  if (depth == 0 && heap::clears_memory) depth = 1;
  if (depth > heap::stack_depth || has_some_stacks)
    heap::routes::set_stack_depth(std::max<std::size_t>(depth, heap::stack_depth));
}

void start_once() noexcept {
  const os::ErrnoKeeper keeper;
  learn_about_process();
  os::simulate_page_size(options().page_size);
  heap::settings = options().heap;
  heap::settings.sanitizer = !options().basic_checks && os::sanitizer::present();
  // A sanitizer sees every access itself, and a suite leaves its shells and compilers alone.
  if (heap::settings.sanitizer || (is_in_suite() && !is_recorded())) heap::settings.guards = {};
  // A server may write its title over the environment.
  static constinit Path guarded_names{};
  std::string_view& names = heap::settings.guards.families;
  names = {guarded_names.data(), names.copy(guarded_names.data(), guarded_names.size())};
  if (heap::settings.guards.are_on()) heap::settings.guards.most_mappings = os::most_mappings();
  guard_hits::listen();
  heap::settings.exact = is_under_test() && !options().fast_checks && !heap::settings.red_zones();
  if (heap::settings.reserve_bytes < os::kLargePage) heap::settings.large_pages = false;
  heap::clears_memory = heap::settings.exact;
  // With more shards than processors, threads that run at the same time seldom share one.
  heap::settings.shards = std::clamp<std::size_t>(2 * os::processor_count(), 4, heap::kMaxShards);
  os::prepare_fences();
  heap::fault_handler = on_fault;
  heap::generations::begin_first();
  prepare_for_exit();
  record_stacks_by_default(options().default_stacks);
  // These statics are built now, so that no fork or stopped thread can be caught while building
  // one.
  heap::Family::by_epoch();
  fixed::Heap::all();
  heap::sparse_runs::release(0, 0);
  heap::for_each_private_range([](Range) {});
  if (!is_child()) {
    heap::failures::plan_nth(options().fail_nth);
    heap::failures::plan_stack(options().fail_stack);
  }
  heap_has_started = true;
}

// This is the part of starting that may allocate.
void load() noexcept {
  if (has_started.exchange(true)) return;
  const os::ErrnoKeeper keeper;
  const UncancellableOwnWork own_work;
  // Exit and thread-end handlers lead into this module, so it must stay loaded even if it is a
  // plugin with its own copy of the library. The shared libraries are linked to stay.
  if (!os::has_own_module()) os::pin_module(&has_started);
  os::find_own_data();
  register_fork_handlers();
  journal::note_start();
  if (leak_mode() != LeakMode::kOff || options().prints_at_exit()) os::error_stream::remember();
  if (is_unchecked_child()) {
    if (!is_in_suite() && os::sanitizer::is_displaced()) {
      os::error_stream::write(
          "pagefam: this child's LeakSanitizer sees nothing under the preload library. Pass "
          "--children fail, or start the child with env -u LD_PRELOAD\n");
    }
    return;
  }
  if (is_under_test()) os::proc::keep();
  configuration::load();
  profiles::start();
  signals::listen();
  watch::listen();
}

[[gnu::destructor(101)]] void on_unload() noexcept {
  if (!heap_has_started) return;
  start();
  check_at_very_end();
}

}  // namespace

void start_heap() noexcept {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (!heap_has_started) pthread_once(&once, start_once);
}

void start() noexcept {
  start_heap();
  if (!has_started) load();
}

void prepare_for_tests() noexcept {
  start();
  if (!options().fast_checks && !heap::settings.red_zones()) heap::clears_memory = true;
  record_stacks_by_default(heap::kUsualStackDepth);
}

void handle_forks() noexcept {
  start_heap();
  register_fork_handlers();
}

}  // namespace pagefam::process
