#include "process/fork.hpp"

#include "heap/pages/reserve.hpp"
#include "heap/thread_state.hpp"
#include "os/error_stream.hpp"
#include "process/exit_gate.hpp"
#include "process/report_file.hpp"
#include "process/snapshot_signal.hpp"
#include "process/state.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, and no longer declares them
extern "C" int __register_atfork(void (*)(), void (*)(), void (*)(), void* module) noexcept;
extern "C" void _IO_list_lock() noexcept;
extern "C" void _IO_list_unlock() noexcept;
extern "C" void _IO_list_resetlock() noexcept;
// NOLINTEND(bugprone-reserved-identifier)

namespace pagefam::process {
namespace {

// fork takes stdio's list lock after the handlers have run. A thread that holds that lock may be
// waiting in malloc, so our handler takes it before the heap's locks. This is done only when
// pagefam serves malloc or new, because only then is our handler the last to run, which makes it
// safe.
[[gnu::tls_model("initial-exec")]] thread_local bool holds_stdio_list = false;

void before_fork() noexcept {
  holds_stdio_list = heap::anything_untyped;
  if (holds_stdio_list) _IO_list_lock();
  heap::locks::lock_all();
}

void after_fork_in_parent() noexcept {
  heap::locks::unlock_all();
  if (holds_stdio_list) _IO_list_unlock();
}

void after_fork_in_child() noexcept {
  if (holds_stdio_list) _IO_list_resetlock();
  heap::locks::unlock_all();
  heap::thread_state::after_fork_in_child();
  heap::reserve::after_fork_in_child();
  heap::begin_generation();
  heap::routes::disarm_all();
  note_fork_in_child();
  exit_gate::after_fork_in_child();
  os::error_stream::after_fork_in_child();
  report_file::after_fork_in_child();
  snapshot_signal::after_fork_in_child();
}

}  // namespace

void register_fork_handlers() noexcept {
  static constinit std::atomic<bool> handled{false};
  if (handled.exchange(true)) return;
  // They are registered with no owning module, because glibc drops a module's fork handlers at its
  // destructors, and the last leak check comes after those.
  __register_atfork(before_fork, after_fork_in_parent, after_fork_in_child, nullptr);
}

}  // namespace pagefam::process
