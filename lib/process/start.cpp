#include "process/start.hpp"

#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "fixed/heap.hpp"
#include "heap/route.hpp"
#include "os/error_stream.hpp"
#include "os/memory.hpp"
#include "os/modules.hpp"
#include "os/scheduler.hpp"
#include "process/configuration.hpp"
#include "process/exit.hpp"
#include "process/faults.hpp"
#include "process/fork.hpp"
#include "process/snapshot_signal.hpp"

namespace pagefam::process {
namespace {

// Both are written once, at start.
constinit Options the_options;
Path program;

std::atomic<bool> started{false};
std::atomic<bool> loaded{false};

void start_once() noexcept {
  const os::ErrnoKeeper keeper;
  if (getauxval(AT_SECURE) == 0) parse_options(environ, the_options);
  os::simulate_page_size(the_options.page_size);
  heap::settings = the_options.heap;
  heap::settings.sanitizer = !the_options.basic_checks && os::sanitizer::present();
  // With more shards than processors, threads that run at the same time seldom share one.
  heap::settings.shards = std::clamp<std::size_t>(2 * os::processor_count(), 8, heap::kMaxShards);
  os::prepare_fences();
  heap::fault_handler = on_fault;
  if (readlink("/proc/self/exe", program.data(), program.size() - 1) < 0) {
    std::string_view(program_invocation_name).copy(program.data(), program.size() - 1);
  }
  note_process_id();
  prepare_for_exit();
  record_stacks_by_default(the_options.default_stacks);
  // These statics are built now, so that no fork or stopped thread can be caught while building
  // one.
  heap::Family::by_epoch();
  fixed::Heap::all();
  heap::for_each_private_range([](Range) {});
  started = true;
}

// This is the part of starting that may allocate.
void load() noexcept {
  if (loaded.exchange(true)) return;
  const os::ErrnoKeeper keeper;
  const UncancellableOwnWork own_work;
  // Exit and thread-end handlers lead into this module, so it must stay loaded even if it is a
  // plugin with its own copy of the library.
  os::pin_module(&the_options);
  handle_forks();
  if (leak_mode() != LeakMode::kOff || the_options.prints_at_exit()) os::error_stream::remember();
  if (is_unchecked_child()) return;
  configuration::load();
  snapshot_signal::listen();
}

}  // namespace

void start_heap() noexcept {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (!started) pthread_once(&once, start_once);
}

void start() noexcept {
  start_heap();
  if (!loaded) load();
}

void record_stacks_by_default(std::size_t depth) noexcept {
  depth = is_unchecked_child() ? 0 : the_options.stacks.value_or(depth);
  if (depth <= heap::stack_depth) return;
  heap::find_permanent_modules();
  heap::stack_depth = depth;
  heap::routes::disarm_all();
}

bool heap_has_started() noexcept { return started; }

bool has_started() noexcept { return loaded; }

const Options& options() noexcept { return the_options; }

const char* program_path() noexcept { return program.data(); }

}  // namespace pagefam::process
