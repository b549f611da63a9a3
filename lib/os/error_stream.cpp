#include "os/error_stream.hpp"

#include <poll.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <initializer_list>

#include "os/descriptor.hpp"
#include "os/keepers.hpp"
#include "os/locals.hpp"
#include "os/residence.hpp"

namespace pagefam::os::error_stream {
namespace {

// Older headers lack these system calls, whose numbers are the same on every processor.
constexpr long kPidfdOpen = 434;
constexpr long kPidfdGetfd = 438;

// Both are written once, at start.
constinit KeptDescriptor original;
pid_t copy_holder = 0;

std::atomic<bool> original_only{false};

// A reader that has gone must not turn the exit status into SIGPIPE.
void write_all(int descriptor, std::string_view text) noexcept {
  sigset_t pipe_signal;
  sigset_t before;
  sigemptyset(&pipe_signal);
  sigaddset(&pipe_signal, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &pipe_signal, &before);
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd writable{descriptor, POLLOUT, 0};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      const timespec no_wait{};
      if (errno == EPIPE) sigtimedwait(&pipe_signal, nullptr, &no_wait);
      break;
    }
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

// Writes through another process's descriptor. A process that has closed both stderr and the copy
// can still reach the stream, if an ancestor holds it.
bool write_through(pid_t process, int descriptor, std::string_view text) noexcept {
  char path[64];
  std::snprintf(path, sizeof path, "/proc/%d/fd/%d", process, descriptor);
  struct stat target {};
  if (stat(path, &target) != 0 || !original.is_same_file(target)) return false;
  const Descriptor reopened(path, O_WRONLY | O_APPEND | O_NONBLOCK);
  if (!original.is_same_file(reopened.number())) return false;
  write_all(reopened.number(), text);
  return true;
}

// Gives a thread with descriptors of its own the program's stderr. /proc cannot open a socket, nor
// what the process had opened before it changed its user. The calls that can are unusual ones.
Descriptor borrow_from_program() noexcept {
  Descriptor reopened("/proc/self/fd/2", O_WRONLY | O_APPEND | O_NONBLOCK);
  if (reopened.is_open() || has_call_filter()) return reopened;
  const Descriptor process(static_cast<int>(syscall(kPidfdOpen, getpid(), 0)));
  return Descriptor(static_cast<int>(syscall(kPidfdGetfd, process.number(), STDERR_FILENO, 0)));
}

}  // namespace

void remember() noexcept {
  const ErrnoKeeper keeper;
  original.keep_copy_of(STDERR_FILENO);
  copy_holder = getpid();
}

void after_fork_in_child() noexcept {
  const ErrnoKeeper keeper;
  if (S_ISFIFO(original.mode()) || S_ISSOCK(original.mode())) original.let_go();
}

// A socket, such as a system journal's, cannot be opened again through /proc, so that alone stays.
void take_own_descriptors(bool is_forked) noexcept {
  if (!unshare_descriptors()) return;
  struct stat stream {};
  locals.has_own_descriptors = true;
  locals.has_own_error_socket =
      !is_forked && fstat(STDERR_FILENO, &stream) == 0 && S_ISSOCK(stream.st_mode);
  close_descriptors_but(locals.has_own_error_socket ? STDERR_FILENO : -1);
}

void use_original() noexcept { original_only = true; }

void write(std::string_view text) noexcept {
  const ErrnoKeeper keeper;
  if (locals.has_own_descriptors) {
    const Descriptor programs = borrow_from_program();
    if (programs.is_open() || locals.has_own_error_socket)
      write_all(programs.is_open() ? programs.number() : STDERR_FILENO, text);
    return;
  }
  if (!original_only && fileno(stderr) == STDERR_FILENO && fcntl(STDERR_FILENO, F_GETFD) >= 0) {
    return write_all(STDERR_FILENO, text);
  }
  for (const int descriptor : {STDERR_FILENO, original.number()}) {
    if (original.is_same_file(descriptor)) return write_all(descriptor, text);
  }
  if (!write_through(copy_holder, original.number(), text))
    write_through(getppid(), STDERR_FILENO, text);
}

}  // namespace pagefam::os::error_stream
