// With PAGEFAM_WATCH, the process answers `pagefam top` and `pagefam snapshot` on a local socket. A
// client sends one byte, and reads a JSON report until the socket closes.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstdio>

namespace pagefam::process::watch {

inline constexpr char kAskForTypes = 't';  // That report has a typed family for each type.
inline constexpr char kAskForSnapshot = 's';

// The name is in the abstract namespace, so no file is left behind. Any user could connect to it or
// take it, so each side checks who the other is.
struct Address {
  explicit Address(pid_t process) noexcept
      : bytes(static_cast<socklen_t>(
            offsetof(sockaddr_un, sun_path) + 1 +
            static_cast<std::size_t>(std::snprintf(name.sun_path + 1, sizeof name.sun_path - 1,
                                                   "pagefam-%d", process)))) {}
  const sockaddr* get() const noexcept { return reinterpret_cast<const sockaddr*>(&name); }

  sockaddr_un name{AF_UNIX, {}};
  socklen_t bytes;
};

inline ucred peer_of(int socket) noexcept {
  ucred peer{0, static_cast<uid_t>(-1), 0};
  socklen_t bytes = sizeof peer;
  getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &bytes);
  return peer;
}

void listen() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

}  // namespace pagefam::process::watch
