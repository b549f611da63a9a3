#include "watch/door.hpp"

#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <filesystem>
#include <fstream>
#include <future>
#include <iterator>
#include <sstream>

#include "process/watch.hpp"

namespace pagefam::command {
namespace {

std::string entry_of(pid_t process, const char* name) {
  return "/proc/" + std::to_string(process) + '/' + name;
}

// Gives the words that follow a heading in a file of /proc. There are at least two.
std::vector<std::string> words_after(const std::string& path, std::string_view heading) {
  std::ifstream file(path);
  std::string line;
  while (std::getline(file, line) && !line.starts_with(heading)) {
  }
  std::istringstream rest(file ? line.substr(heading.size()) : "");
  std::vector<std::string> words{std::istream_iterator<std::string>(rest), {}};
  words.resize(std::max<std::size_t>(words.size(), 2), words.empty() ? "" : words.back());
  return words;
}

std::vector<pid_t> threads_of(pid_t process) {
  std::vector<pid_t> threads;
  std::error_code error;
  for (std::filesystem::directory_iterator task(entry_of(process, "task"), error), end; task != end;
       task.increment(error))
    threads.push_back(std::stoi(task->path().filename()));
  return threads;
}

// A process lives on after its first thread has ended, but /proc then shows that thread's remains,
// which have no program. This gives the entry of a thread that runs, if there is one.
std::string live_entry_of(pid_t process, const char* name) {
  const bool has_remains = access(entry_of(process, "exe").c_str(), F_OK) != 0;
  const std::vector<pid_t> threads = has_remains ? threads_of(process) : std::vector<pid_t>();
  return entry_of(threads.size() > 1 ? threads[1] : process, name);
}

std::string state_of(pid_t process) {
  return words_after(live_entry_of(process, "status"), "State:")[0];
}

bool has_other_namespace(pid_t process, const char* kind) {
  struct stat theirs {};
  struct stat ours {};
  return stat(live_entry_of(process, kind).c_str(), &theirs) == 0 &&
         (stat((std::string("/proc/self/") + kind).c_str(), &ours) != 0 ||
          theirs.st_ino != ours.st_ino);
}

Connection try_name(const std::string& name, pid_t process) {
  os::Descriptor line(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval patience{0, 250'000};  // A connection waits only while the queue is full.
  setsockopt(line.number(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  const process::watch::Address address(name);
  if (connect(line.number(), address.get(), address.bytes) != 0)
    return {.is_crowded = errno == EAGAIN};
  if (process::watch::peer_of(line.number()).pid != process) return {};
  return {std::move(line)};
}

// A process whose usual name was taken has added a suffix to that name. `found` is what the usual
// name gave, which is not tried twice since a full queue makes each try wait.
Connection try_other_names(Connection found, const std::string& usual, pid_t process) {
  if (found.line.is_open()) return found;
  std::ifstream sockets("/proc/thread-self/net/unix");
  for (std::string entry; std::getline(sockets, entry);) {
    const std::size_t at = entry.find(" @" + usual + '-');
    if (at == std::string::npos) continue;
    Connection other = try_name(entry.substr(at + 2), process);
    if (other.line.is_open()) return other;
    found.is_crowded |= other.is_crowded;
  }
  return found;
}

}  // namespace

Connection connect_to(pid_t process) {
  const std::string prefix(process::watch::kNamePrefix);
  const std::string likely = prefix + std::to_string(process);
  const bool has_other_users = geteuid() == 0 && has_other_namespace(process, "ns/user");
  // Most processes are found at once, which spares each scrape the reading of /proc.
  Connection first = has_other_users ? Connection{} : try_name(likely, process);
  if (first.line.is_open()) return first;
  const std::string inner_id = words_after(entry_of(process, "status"), "NSpid:").back();
  const std::string usual = inner_id.empty() ? likely : prefix + inner_id;
  const bool has_other_network = has_other_namespace(process, "ns/net");
  if (!has_other_network && !has_other_users)
    return try_other_names(usual == likely ? std::move(first) : try_name(usual, process), usual,
                           process);
  // A network and a user are changed for one thread alone, and the socket keeps both.
  const auto visit = [&] {
    if (has_other_network)
      setns(os::Descriptor(live_entry_of(process, "ns/net").c_str(), O_RDONLY).number(),
            CLONE_NEWNET);
    // In a user namespace the host's root is a stranger, so it comes as the process's own user.
    const std::string user = words_after(live_entry_of(process, "status"), "Uid:")[1];
    if (has_other_users && !user.empty()) syscall(SYS_setresuid, -1L, std::stol(user), -1L);
    return try_other_names(try_name(usual, process), usual, process);
  };
  return std::async(std::launch::async, visit).get();
}

std::string why_no_door(pid_t process) {
  if (geteuid() != 0 && has_other_namespace(process, "ns/net"))
    return "is in another network namespace, which only root can enter";
  return std::string(is_suspended(process) ? "was stopped as it started, or " : "") +
         "has not opted in. Start it with `pagefam run --production -- PROGRAM`, or with "
         "PAGEFAM_PRODUCTION=1 if it links or preloads pagefam. Under `pagefam run --watch`, a "
         "forked child also needs --children report";
}

bool is_suspended(pid_t process) { return state_of(process) == "T"; }

bool has_ended(pid_t process) {
  const std::string state = state_of(process);
  return state.empty() || state == "Z";
}

std::string why_silent(pid_t process) {
  if (has_ended(process)) return "has ended";
  if (const std::string state = state_of(process); state == "T" || state == "t")
    return "cannot answer, since it is stopped";
  const std::string limit = words_after(live_entry_of(process, "limits"), "Max open files")[0];
  if (limit.empty()) return "has ended";  // It was on its way out when its state was read.
  std::error_code error;
  const auto open =
      std::distance(std::filesystem::directory_iterator(live_entry_of(process, "fd"), error), {});
  if (!error && open >= std::atol(limit.c_str()))
    return "cannot answer, since it has used all of its " + limit + " descriptors";
  return "gave no answer. It answers only its own user and root, and not while it is frozen or "
         "exiting";
}

std::vector<pid_t> children_of(pid_t process) {
  std::vector<pid_t> children;
  for (const pid_t thread : threads_of(process)) {
    std::ifstream list(entry_of(process, "task/") + std::to_string(thread) + "/children");
    for (pid_t child = 0; list >> child;) children.push_back(child);
  }
  return children;
}

std::string name_of_process(pid_t process) {
  return words_after(entry_of(process, "status"), "Name:")[0];
}

os::ProcessSize size_of(pid_t process) {
  return os::size_of_process(live_entry_of(process, "statm").c_str());
}

}  // namespace pagefam::command
