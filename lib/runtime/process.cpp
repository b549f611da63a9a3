#include "runtime/process.hpp"

#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>

#include "fixed/heap.hpp"
#include "heap/epoch.hpp"
#include "heap/heap.hpp"
#include "heap/locks.hpp"
#include "heap/meta.hpp"
#include "heap/page_map.hpp"
#include "heap/page_pool.hpp"
#include "os/code.hpp"
#include "os/errno_keeper.hpp"
#include "os/error_stream.hpp"
#include "report/log.hpp"
#include "runtime/configuration.hpp"
#include "runtime/exit_check.hpp"
#include "runtime/exit_gate.hpp"
#include "runtime/faults.hpp"
#include "runtime/report_file.hpp"
#include "runtime/snapshot_signal.hpp"
#include "runtime/untyped.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, and no longer declares them
extern "C" int __register_atfork(void (*)(), void (*)(), void (*)(), void* module) noexcept;
extern "C" void _IO_list_lock() noexcept;
extern "C" void _IO_list_unlock() noexcept;
extern "C" void _IO_list_resetlock() noexcept;
// NOLINTEND(bugprone-reserved-identifier)

namespace pagefam::runtime {
namespace {

// Address space put by for the exit report, in case the program uses up the rest. Never touched.
constexpr std::size_t kEmergencyBytes = 8 * os::kMiB;

// Written at start, or in a new child.
constinit Options the_options;
Path program;
std::byte* emergency = nullptr;
pid_t own_pid = 0;
bool forked = false;

std::atomic<bool> started{false};
std::atomic<bool> loaded{false};
std::atomic<bool> skipped{false};

void start_once() noexcept {
  const os::ErrnoKeeper keeper;
  if (getauxval(AT_SECURE) == 0) parse_options(environ, the_options);
  os::simulate_page_size(the_options.page_size);
  heap::settings = the_options.heap;
  heap::settings.checker = !the_options.basic_checks && os::checker::present();
  heap::fault_handler = on_fault;
  if (readlink("/proc/self/exe", program.data(), program.size() - 1) < 0) {
    std::string_view(program_invocation_name).copy(program.data(), program.size() - 1);
  }
  own_pid = getpid();
  emergency = os::map(kEmergencyBytes);
  // Built now, so that no fork or stopped thread can be caught in the middle of it.
  heap::page_pool::own_state();
  heap::epochs::first_since(0);
  fixed::Heap::all();
  heap::meta::for_each_mapping([](std::span<const std::byte>) {});
  started = true;
}

// fork takes stdio's list lock after the handlers, but a thread that holds it may be in malloc.
// Only behind malloc are ours the last handlers to run, which makes it safe to take it early.
[[gnu::tls_model("initial-exec")]] thread_local bool holds_stdio_list = false;

void before_fork() noexcept {
  holds_stdio_list = heap::anything_untyped;
  if (holds_stdio_list) _IO_list_lock();
  heap::before_fork();
}

void after_fork_in_parent() noexcept {
  heap::after_fork_in_parent();
  if (holds_stdio_list) _IO_list_unlock();
}

void after_fork_in_child() noexcept {
  if (holds_stdio_list) _IO_list_resetlock();
  heap::after_fork_in_child();
  own_pid = getpid();
  forked = true;
  skipped = false;
  exit_gate::after_fork_in_child();
  os::error_stream::after_fork_in_child();
  report_file::after_fork_in_child();
  snapshot_signal::after_fork_in_child();
}

// The part of starting that may allocate.
void load() noexcept {
  if (loaded.exchange(true)) return;
  const os::ErrnoKeeper keeper;
  const OwnWork own_work;
  // Exit and thread-end handlers lead into this module, also if it is a plugin with its own copy.
  os::pin_module(&the_options);
  handle_forks();
  if (leak_mode() != LeakMode::kOff || the_options.usage || the_options.sites ||
      the_options.reachable)
    os::error_stream::remember();
  if (is_unchecked_child()) return;
  configuration::load();
  snapshot_signal::listen();
}

int skip_check(int status) noexcept {
  os::error_stream::use_original();
  os::error_stream::write(
      "pagefam: no leak check, because the program ended inside a signal handler\n");
  return status;
}

int finish(int status, const os::ThreadRoots& roots) noexcept {
  if (!heap::locks::are_obtainable() && os::in_signal_handler())
    return exit_gate::publish(false, skip_check(status));
  if (emergency != nullptr) os::unmap(std::exchange(emergency, nullptr), kEmergencyBytes);
  return exit_gate::publish(!check_at_exit(roots) && leak_mode() == LeakMode::kFail, status);
}

// So that the report comes after the program's output. Another thread may hold the stream.
void flush_output() noexcept {
  if (ftrylockfile(stdout) != 0) return;
  fflush_unlocked(stdout);
  funlockfile(stdout);
}

void at_very_end(int status, void* /*unused*/) {
  if (skipped) return;
  const os::Uncancellable uncancellable;
  if (!exit_gate::enter()) return exit_gate::hold_exit(status);
  flush_output();
  const int final_status =
      finish(status, heap::anything_untyped ? os::roots_at_exit() : os::ThreadRoots{});
  // glibc lets a handler call exit again. It runs the handlers that remain and flushes stdio.
  if (final_status != status) std::exit(final_status);
}

// A process can hold several copies of the library. One that nothing leads to stays asleep.
[[gnu::constructor(101)]] void on_load() noexcept {
  if (!heap::page_map::is_the_published_copy() || untyped::host() != nullptr) return;
  start();
}

// A handler that is added this late runs after the destructors of every module.
[[gnu::destructor(101)]] void on_unload() noexcept {
  if (!started) return;
  load();
  const OwnWork own_work;
  on_exit(at_very_end, nullptr);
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

void handle_forks() noexcept {
  static constinit std::atomic<bool> handled{false};
  if (handled.exchange(true)) return;
  start_heap();
  // For no module. pthread_atfork's handlers go with this one's destructors, before the last check.
  __register_atfork(before_fork, after_fork_in_parent, after_fork_in_child, nullptr);
}

const Options& options() noexcept { return the_options; }

const char* program_path() noexcept { return program.data(); }

bool is_child() noexcept {
  return forked || (the_options.parent != 0 && the_options.parent != own_pid);
}

bool is_unchecked_child() noexcept { return is_child() && the_options.children == LeakMode::kOff; }

LeakMode leak_mode() noexcept {
  return is_child() ? the_options.children.value_or(the_options.leaks) : the_options.leaks;
}

int finish_early(int status, const void* return_address) noexcept {
  // A child calls _exit to leave its parent's state alone, and after vfork even shares it.
  if (!loaded || skipped || forked || getpid() != own_pid || leak_mode() == LeakMode::kOff)
    return status;
  if (os::in_signal_handler()) return exit_gate::is_entered() ? status : skip_check(status);
  return exit_gate::enter() ? finish(status, os::roots_at_call(return_address))
                            : exit_gate::wait_for_verdict(status);
}

}  // namespace pagefam::runtime

void pf_detail_skip_exit_check() noexcept { pagefam::runtime::skipped = true; }
