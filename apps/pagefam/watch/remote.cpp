#include "watch/remote.hpp"

#include <array>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "os/descriptor.hpp"
#include "os/files.hpp"
#include "process/watch.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

namespace watch = process::watch;

[[noreturn]] void refuse(pid_t process, const std::string& problem) {
  throw std::runtime_error("process " + std::to_string(process) + ' ' + problem);
}

// Gives a closed descriptor unless it is that very process which listens.
os::Descriptor connect_to(pid_t process) {
  os::Descriptor line(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval patience{120, 0};  // A snapshot of a vast heap takes some seconds.
  for (const int limit : {SO_RCVTIMEO, SO_SNDTIMEO})
    setsockopt(line.number(), SOL_SOCKET, limit, &patience, sizeof patience);
  const watch::Address address(process);
  if (connect(line.number(), address.get(), address.bytes) != 0 ||
      watch::peer_of(line.number()).pid != process)
    return os::Descriptor(-1);
  return line;
}

std::string first_line_of(const std::string& path) {
  std::string line;
  std::getline(std::ifstream(path), line);
  return line;
}

}  // namespace

pid_t find_watched(pid_t process) {
  const std::string id = std::to_string(process);
  const std::string name_file = "/proc/" + id + "/comm";
  const std::string children_file = "/proc/" + id + "/task/" + id + "/children";
  // A program that was started a moment ago may not be listening yet.
  for (int tries = 0; tries < 20; ++tries, usleep(50'000)) {
    if (kill(process, 0) != 0)
      refuse(process, errno == ESRCH ? "does not exist" : "belongs to another user");
    if (connect_to(process).is_open()) return process;
    std::istringstream children(first_line_of(name_file) == "pagefam" ? first_line_of(children_file)
                                                                      : "");
    for (pid_t child = 0; children >> child;) {
      if (connect_to(child).is_open()) return child;
    }
  }
  refuse(process,
         "has not opted in, or is in another container. Start it with `pagefam run --watch -- "
         "PROGRAM`, or with PAGEFAM_WATCH=1 if it links or preloads pagefam. A forked child also "
         "needs --children report");
}

std::string ask_process(pid_t process, char question) {
  const os::Descriptor line = connect_to(process);
  if (!line.is_open()) refuse(process, "has ended");
  send(line.number(), &question, 1, MSG_NOSIGNAL);
  std::string json;
  std::array<char, 65536> buffer;
  for (ssize_t got = 0; (got = recv(line.number(), buffer.data(), buffer.size(), 0)) > 0;)
    json.append(buffer.data(), static_cast<std::size_t>(got));
  if (json.ends_with("\n}\n")) return json;
  refuse(
      process,
      kill(process, 0) != 0 && errno == ESRCH
          ? "has ended"
          : "gave no answer. It answers only its own user, and not while it is stopped or exiting");
}

std::string save_snapshot(pid_t process, std::string path) {
  const std::string json = ask_process(process, watch::kAskForSnapshot);
  for (int number = 1; path.empty(); ++number) {
    path = "pagefam-" + std::to_string(process) + '-' + std::to_string(number) + ".json";
    if (std::filesystem::exists(path)) path.clear();
  }
  if (os::write_text(path, json)) return path;
  const std::string cause = std::strerror(errno);
  throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
}

}  // namespace pagefam::command
