#include "process/fork.hpp"

#include "heap/families/failures.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/threads/thread_state.hpp"
#include "os/error_stream.hpp"
#include "os/modules.hpp"
#include "os/proc.hpp"
#include "os/signal_stacks.hpp"
#include "os/threads.hpp"
#include "process/exit_gate.hpp"
#include "process/journal.hpp"
#include "process/own_thread.hpp"
#include "process/profiles.hpp"
#include "process/report_file.hpp"
#include "process/signals.hpp"
#include "process/state.hpp"
#include "process/watch.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, and no longer declares them
extern "C" int __register_atfork(void (*)(), void (*)(), void (*)(), void* module) noexcept;
extern "C" void _IO_list_lock() noexcept;
extern "C" void _IO_list_unlock() noexcept;
extern "C" void _IO_list_resetlock() noexcept;
// NOLINTEND(bugprone-reserved-identifier)

namespace pagefam::process {
namespace {

void unlock() noexcept {
  if (locals().fork_holds_heap) heap::locks::unlock_all();
  if (locals().fork_holds_stdio_list) _IO_list_unlock();
  if (locals().fork_holds_heap) os::release_module_walks(false);
}

// A lone thread needs no locks, and a signal handler that has interrupted the heap cannot have
// them.
void before_fork() noexcept {
  locals().fork_holds_heap = !os::was_always_one_thread() && !os::Mutex::is_any_in_use_here();
  if (locals().fork_holds_heap) os::hold_module_walks();
  // fork takes stdio's list lock after the handlers have run. A thread that holds that lock may be
  // waiting in malloc, so our handler takes it before the heap's locks. This is done only when
  // pagefam serves malloc or new, because only then is our handler the last to run, which makes it
  // safe.
  locals().fork_holds_stdio_list = locals().fork_holds_heap && heap::anything_untyped;
  if (locals().fork_holds_stdio_list) _IO_list_lock();
  if (locals().fork_holds_heap) heap::locks::lock_all();
  if (!exit_gate::must_wait()) return;
  // Without the last check the process would be gone by now. From glibc 2.41 on, a child of this
  // moment would inherit the lock that exit holds, and hang in its own exit.
  unlock();
  exit_gate::wait_for_verdict(0);
  before_fork();
}

void after_fork_in_child() noexcept {
  const os::Uncancellable uncancellable;  // Closing a descriptor is a cancellation point.
  if (locals().fork_holds_stdio_list) _IO_list_resetlock();
  if (locals().fork_holds_heap) {
    heap::locks::unlock_all();
    os::release_module_walks(true);
    heap::reserve::after_fork_in_child();
  }
  heap::thread_state::after_fork_in_child(!os::was_always_one_thread());
  heap::generations::begin_next();
  // If a handler has interrupted the lock's holder, sites that are armed keep their old origins.
  if (heap::locks::routes.try_lock()) {
    heap::locks::routes.unlock();
    heap::routes::disarm_all();
  }
  journal::note_fork(note_fork_in_child());
  heap::failures::wanted_stack = 0;
  exit_gate::after_fork_in_child();
  os::error_stream::after_fork_in_child();
  if (is_unchecked_child()) os::proc::let_go();
  report_file::after_fork_in_child();
  os::note_signal_stack_after_fork();
  own_thread::after_fork_in_child();
  profiles::after_fork_in_child(locals().fork_holds_heap);
  signals::after_fork_in_child(locals().fork_holds_heap);
  watch::after_fork_in_child(locals().fork_holds_heap);
}

}  // namespace

void register_fork_handlers() noexcept {
  static constinit std::atomic<bool> handled{false};
  if (handled.exchange(true)) return;
  // They are registered with no owning module, because glibc drops a module's fork handlers at its
  // destructors, and the last leak check comes after those.
  __register_atfork(before_fork, unlock, after_fork_in_child, nullptr);
}

}  // namespace pagefam::process
