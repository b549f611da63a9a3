#include "process/watch.hpp"

#include <poll.h>

#include <csignal>

#include "os/descriptor.hpp"
#include "os/proc.hpp"
#include "process/inspection.hpp"
#include "process/own_thread.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/types.hpp"

namespace pagefam::process::watch {
namespace {

// Once the thread runs, it alone uses these.
constinit os::KeptDescriptor door;
struct Name {
  std::string text;
  bool is_proven;
};
using Names = std::map<std::pair<const char*, heap::OriginId>, Name>;
Names* names = nullptr;  // They are kept, since reading symbols takes far longer than counting.

bool open_door() noexcept {
  const os::Descriptor fresh(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const Address address(getpid());
  if (bind(fresh.number(), address.get(), address.bytes) != 0 || ::listen(fresh.number(), 16) != 0)
    return false;
  door.keep_copy_of(fresh.number());
  return true;
}

stats::Snapshot count_types() {
  if (names == nullptr) names = new Names();
  report::Symbols symbols(program_path());
  std::vector<stats::TypeUsage> types;
  leaks::for_each_group([&](const leaks::Group& group, const std::string& type) {
    if (!group.untyped) return types.push_back({group.family, group.amount});
    Name& name = (*names)[{group.family, group.origin}];
    if (name.text.empty()) {
      const stats::Location& location = symbols.locate(group.origin);
      name = {report::type_of({group.family, location, {}, location.allocated_type.string()}),
              !location.allocated_type.empty()};
    }
    types.push_back({name.is_proven || type.empty() ? name.text : type, group.amount});
  });
  report::tidy(types);
  stats::Snapshot snapshot;
  snapshot.program = program_path();
  snapshot.pid = getpid();
  for (const auto& [name, amount] : types)
    snapshot.families.push_back({.name = name, .usage = {amount.blocks, 0, amount.bytes, 0, 0, 0}});
  return snapshot;
}

// In a user namespace, the kernel gives one id to every user that the namespace does not map.
uid_t id_of_unmapped_users() noexcept {
  constexpr uid_t kUsual = 65534;
  std::array<char, 16> text{};
  const os::Descriptor file = os::proc::open("/proc/sys/kernel/overflowuid");
  return read(file.number(), text.data(), text.size() - 1) > 0
             ? static_cast<uid_t>(std::strtoul(text.data(), nullptr, 10))
             : kUsual;
}

// Where the id proves nothing, the kernel is asked whether we may signal the client. For that it
// compares the users themselves.
bool is_own_user(const ucred& peer) noexcept {
  return peer.uid == geteuid() &&
         (peer.uid != id_of_unmapped_users() || (peer.pid > 0 && kill(peer.pid, 0) == 0));
}

[[gnu::noinline]] void answer(int client) {
  const timeval patience{5, 0};  // A client that is stuck must not keep the next one out.
  for (const int limit : {SO_RCVTIMEO, SO_SNDTIMEO})
    setsockopt(client, SOL_SOCKET, limit, &patience, sizeof patience);
  char question = 0;
  if (!is_own_user(peer_of(client)) || recv(client, &question, 1, 0) != 1) return;
  const UncancellableOwnWork own_work;
  const stats::Snapshot snapshot =
      question == kAskForSnapshot
          ? Inspection(__builtin_return_address(0), options().typed).everything_with_holders()
          : count_types();
  bool has_failed = false;
  report::write_json(snapshot, [&](std::string_view rest) {
    while (!rest.empty() && !has_failed) {
      const ssize_t sent = send(client, rest.data(), rest.size(), MSG_NOSIGNAL);
      has_failed = sent < 0 && errno != EINTR;
      rest.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(sent, 0)));
    }
  });
}

// A daemon may close every descriptor, and use the number again for one of its own.
void serve_clients() noexcept {
  pollfd waiting{door.is_open() || open_door() ? door.number() : -1, POLLIN, 0};
  if (poll(&waiting, 1, 1000) <= 0 || !door.is_open()) return;
  const os::Descriptor client(accept4(door.number(), nullptr, nullptr, SOCK_CLOEXEC));
  // With no descriptor free the client stays in the queue, and asking again at once would spin.
  if (!client.is_open()) return void(sleep(1));
  try {
    answer(client.number());
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: no memory for a snapshot");
  }
  shutdown(client.number(), SHUT_RDWR);  // A child that was forked meanwhile has the socket too.
}

}  // namespace

void listen() noexcept {
  if (!options().watch) return;
  if (!open_door()) report::log(PF_LOG_ERROR, "pagefam: cannot open the socket for PAGEFAM_WATCH");
  own_thread::start(own_thread::Job::kWatch, serve_clients);
}

void after_fork_in_child(bool may_allocate) noexcept {
  door.let_go();
  names = nullptr;  // The parent's thread may have been changing them.
  if (may_allocate && !is_unchecked_child()) listen();
}

}  // namespace pagefam::process::watch
