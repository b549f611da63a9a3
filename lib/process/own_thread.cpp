#include "process/own_thread.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "os/error_stream.hpp"
#include "os/threads.hpp"
#include "process/state.hpp"
#include "report/log.hpp"

namespace pagefam::process::own_thread {
namespace {

enum class State { kNone, kRunning, kAskedToEnd, kEnded };

// The index is the job.
constexpr std::size_t kJobs = 3;
constinit std::array<std::atomic<pid_t>, kJobs> ids{};
constinit std::array<std::atomic<State>, kJobs> states{};
constinit std::array<Serve, kJobs> servers{};

bool change_state(std::size_t job, State from, State to) noexcept {
  return states[job].compare_exchange_strong(from, to);
}

void* work(void* argument) noexcept {
  const std::size_t job = address_of(argument);
  if (static_cast<Job>(job) != Job::kSignals) os::error_stream::take_own_descriptors(is_forked());
  pthread_setname_np(pthread_self(), "pagefam");
  ids[job] = gettid();
  {
    const UncancellableOwnWork own_work;
    os::write_note();
  }
  for (bool may_end = true; !(may_end && change_state(job, State::kAskedToEnd, State::kEnded)) &&
                            !os::are_last_threads(ids);)
    may_end = servers[job]();
  return nullptr;
}

bool create(std::size_t job) noexcept {
  const UncancellableOwnWork own_work;
  // The thread inherits a full mask, so that it never takes a signal meant for the program.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  ids[job] = 0;
  states[job] = State::kRunning;
  pthread_t thread{};
  const bool created = pthread_create(&thread, nullptr, work, reinterpret_cast<void*>(job)) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  created ? void(pthread_detach(thread)) : void(states[job] = State::kNone);
  return created;
}

// A thread has gone only once the kernel no longer knows its id.
void end(std::size_t job) noexcept {
  constexpr int kMostWaits = 25'000;  // That is some seconds, in case a snapshot is under way.
  if (!change_state(job, State::kRunning, State::kAskedToEnd)) return;
  for (int waits = 0; waits < kMostWaits && (ids[job] == 0 || os::interrupt(ids[job])); ++waits)
    usleep(100);
  change_state(job, State::kAskedToEnd, State::kRunning);
}

}  // namespace

bool start(Job job, Serve serve) noexcept {
  servers[static_cast<std::size_t>(job)] = serve;
  if (create(static_cast<std::size_t>(job))) return true;
  report::log(PF_LOG_ERROR, "pagefam: cannot start a thread that the options need");
  return false;
}

void after_fork_in_child() noexcept {
  for (std::atomic<State>& state : states) state = State::kNone;
}

void without_threads(FunctionRef<> change) noexcept {
  if (std::count(states.begin(), states.end(), State::kRunning) == 0 || skipped_fork_handlers() ||
      gettid() != getpid() || os::Mutex::is_any_in_use_here())
    return change();
  const os::Uncancellable uncancellable;
  for (std::size_t job = 0; job < kJobs; ++job) end(job);
  change();
  const os::ErrnoKeeper keeper;
  // This fails after a new PID namespace has been asked for, which only children then enter.
  for (std::size_t job = 0; job < kJobs; ++job) {
    if (states[job] == State::kEnded) create(job);
  }
}

}  // namespace pagefam::process::own_thread
