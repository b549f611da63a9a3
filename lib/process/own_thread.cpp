#include "process/own_thread.hpp"

#include <unistd.h>

#include <csignal>

#include "os/threads.hpp"
#include "process/state.hpp"
#include "report/log.hpp"

namespace pagefam::process::own_thread {
namespace {

// The index is the job.
constinit std::array<std::atomic<pid_t>, 3> ids{};
constinit std::array<void (*)(), 3> servers{};

void* work(void* job) noexcept {
  pthread_setname_np(pthread_self(), "pagefam");
  ids[address_of(job)] = gettid();
  {
    const UncancellableOwnWork own_work;
    os::write_note();
  }
  while (!os::are_last_threads(ids)) servers[address_of(job)]();
  return nullptr;
}

}  // namespace

bool start(Job job, void (*serve)()) noexcept {
  const UncancellableOwnWork own_work;
  const auto index = static_cast<std::size_t>(job);
  servers[index] = serve;
  // The thread inherits a full mask, so that it never takes a signal meant for the program.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const bool created = pthread_create(&thread, nullptr, work, reinterpret_cast<void*>(index)) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (created) pthread_detach(thread);
  if (!created) report::log(PF_LOG_ERROR, "pagefam: cannot start a thread that the options need");
  return created;
}

}  // namespace pagefam::process::own_thread
