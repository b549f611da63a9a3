// With PAGEFAM_WATCH, the process answers the `pagefam` command on a local socket. A client sends
// one byte, and reads until the socket closes. The answer starts at once with a space. Then comes a
// JSON report, or a null character and the reason why there is none.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <string_view>

namespace pagefam::process::watch {

enum class Question : char {
  kProfile = 'p',
  kProfileWithVtables = 't',
  // The answer is a tally. The client may then send kProfile, and a '1' or a '0' for each site of
  // the tally. The profile of the same census follows, with only the sites that got a '1'.
  kTally = 'c',
  kSnapshot = 's',
  kFullStacks = 'F',  // These two get no report.
  kUsualStacks = 'U',
};

// The name is in the abstract namespace, so no file is left behind. Any user could connect to it or
// take it, so each side checks who the other is. It is this prefix and the id that the process
// knows itself by. If that name is taken, a dash and a further number follow.
inline constexpr std::string_view kNamePrefix = "pagefam-";

struct Address {
  explicit Address(std::string_view text) noexcept
      : bytes(static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 +
                                     text.copy(name.sun_path + 1, sizeof name.sun_path - 1))) {}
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

inline bool send_all(int socket, std::string_view rest) noexcept {
  while (!rest.empty()) {
    const ssize_t sent = send(socket, rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    rest.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(sent, 0)));
  }
  return true;
}

void listen() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

}  // namespace pagefam::process::watch
