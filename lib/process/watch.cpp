#include "process/watch.hpp"

#include <poll.h>

#include <csignal>

#include "leaks/rule_files.hpp"
#include "os/descriptor.hpp"
#include "os/proc.hpp"
#include "os/small_file.hpp"
#include "process/inspection.hpp"
#include "process/own_thread.hpp"
#include "process/snapshot_job.hpp"
#include "process/tally.hpp"
#include "report/json.hpp"
#include "report/log.hpp"

namespace pagefam::process::watch {
namespace {

// Once the thread runs, it alone uses these.
constinit os::KeptDescriptor door;
std::optional<std::size_t> usual_depth;
bool has_complained_of_door = false;

struct Taking {
  os::Descriptor client;
  SnapshotJob job;
};
Taking* taking = nullptr;  // It is the snapshot that is under way.

bool open_door() noexcept {
  const os::Descriptor fresh(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const auto bind_to = [&](const char* format) {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    std::array<char, 64> name;
    std::snprintf(name.data(), name.size(), format, kNamePrefix.data(), getpid(), now.tv_nsec);
    const Address address(name.data());
    return bind(fresh.number(), address.get(), address.bytes) == 0;
  };
  if (!(bind_to("%s%d") || bind_to("%s%d-%ld")) || ::listen(fresh.number(), 16) != 0) return false;
  door.keep_copy_of(fresh.number());

  return true;
}

// In a user namespace, the kernel gives one id to every user that the namespace does not map.
uid_t id_of_unmapped_users() noexcept {
  constexpr uid_t kUsual = 65534;
  const os::SmallFile<16> file(os::proc::open("/proc/sys/kernel/overflowuid"));
  return static_cast<uid_t>(file.first_number_or(kUsual));
}

// Where the id proves nothing, the kernel is asked whether we may signal the client. For that it
// compares the users themselves.
bool may_ask(const ucred& peer) noexcept {
  return peer.uid == 0 || (peer.uid == geteuid() && (peer.uid != id_of_unmapped_users() ||
                                                     (peer.pid > 0 && kill(peer.pid, 0) == 0)));
}

bool receive_all(int client, std::span<char> rest) noexcept {
  while (!rest.empty()) {
    const ssize_t got = recv(client, rest.data(), rest.size(), 0);
    if (got == 0 || (got < 0 && errno != EINTR)) return false;
    rest = rest.subspan(static_cast<std::size_t>(std::max<ssize_t>(got, 0)));
  }
  return true;
}

bool send_report(int client, const stats::Snapshot& snapshot) {
  bool is_sent = true;
  report::write_json(snapshot,
                     [&](std::string_view piece) { is_sent = is_sent && send_all(client, piece); });
  return is_sent;
}

// Gives false if the client has no use for a profile.
bool keep_wanted_sites(int client, leaks::Census& census) {
  std::erase_if(census.entries, [](const auto& entry) { return entry.amount.blocks == 0; });
  std::string wanted(1 + census.entries.size(), '0');
  if (!receive_all(client, wanted)) return false;
  for (std::size_t at = 0; at < census.entries.size(); ++at) {
    if (wanted[1 + at] != '1') census.entries[at].amount = {};
  }
  return true;
}

void send_census(int client, Question question) {
  leaks::Census census =
      leaks::take_census(question == Question::kProfileWithVtables ? leaks::Vtables::kAlways
                                                                   : leaks::Vtables::kIfNewIsUsed);
  if (question == Question::kTally &&
      !(send_all(client, format_tally(census)) && keep_wanted_sites(client, census)))
    return;
  send_report(client, as_profile(std::move(census), "on request"));
}

// `problem` may be null.
void end_answer(int client, const char* problem) noexcept {
  if (problem != nullptr && send_all(client, std::string(1, '\0'))) send_all(client, problem);
  shutdown(client, SHUT_RDWR);  // A child that was forked meanwhile has the socket too.
}

void switch_stacks(Question question) noexcept {
  if (question == Question::kFullStacks) heap::shows_stacks = true;
  heap::routes::set_stack_depth(question == Question::kFullStacks
                                    ? std::max(leaks::kDepthForRules, options().stacks.value_or(0))
                                    : *usual_depth);
}

void answer(os::Descriptor& line) {
  const int client = line.number();
  const timeval patience{5, 0};  // A client that is stuck must not keep the next one out.
  for (const int limit : {SO_RCVTIMEO, SO_SNDTIMEO})
    setsockopt(client, SOL_SOCKET, limit, &patience, sizeof patience);
  char letter = 0;
  if (!may_ask(peer_of(client)) || !receive_all(client, {&letter, 1}) || !send_all(client, " "))
    return end_answer(client, nullptr);
  switch (const auto question = static_cast<Question>(letter)) {
    case Question::kSnapshot:
      if (taking != nullptr) return end_answer(client, "it is already taking a snapshot");
      taking =
          new Taking{std::move(line),
                     {[client](auto& snapshot) { return send_report(client, snapshot); }, client}};
      return;
    case Question::kProfile:
    case Question::kProfileWithVtables:
    case Question::kTally: send_census(client, question); return end_answer(client, nullptr);
    case Question::kFullStacks:
    case Question::kUsualStacks: switch_stacks(question); return end_answer(client, nullptr);
  }
  end_answer(client, "its pagefam is too old for this question");
}

os::Descriptor accept_client() noexcept {
  const int client = accept4(door.number(), nullptr, nullptr, SOCK_CLOEXEC);

  // With no descriptor free the client stays in the queue, and asking again at once would spin.
  if (client < 0 && errno != EAGAIN) usleep(200'000);
  return os::Descriptor(client);
}

// Where the thread could not get descriptors of its own, a daemon may close the door, and use its
// number again.
bool serve_clients() noexcept {
  pollfd waiting{door.is_open() || open_door() ? door.number() : -1, POLLIN, 0};
  if (waiting.fd < 0 && !std::exchange(has_complained_of_door, true)) {
    const UncancellableOwnWork own_work;
    report::log(PF_LOG_ERROR, "pagefam: cannot open the socket for PAGEFAM_WATCH");
  }
  const bool has_client = poll(&waiting, 1, taking != nullptr ? 10 : 1000) > 0 && door.is_open();
  const UncancellableOwnWork own_work;
  if (os::Descriptor client = has_client ? accept_client() : os::Descriptor(-1); client.is_open()) {
    try {
      answer(client);
    } catch (const std::exception&) {
      end_answer(client.number(), "it has no memory for an answer");
    }
  }
  if (taking != nullptr && taking->job.is_done()) {
    end_answer(taking->client.number(), taking->job.problem());
    delete std::exchange(taking, nullptr);
  }
  if (options().production) heap::tend();
  return taking == nullptr;
}

}  // namespace

void listen() noexcept {
  if (!options().watch) return;
  if (!usual_depth) usual_depth = options().production ? 0 : heap::stack_depth.load();

  own_thread::start(own_thread::Job::kWatch, serve_clients);
}

void after_fork_in_child(bool may_allocate) noexcept {
  door.let_go();

  taking = nullptr;  // The parent's thread may have been changing it.
  if (may_allocate && !is_unchecked_child()) listen();
}

}  // namespace pagefam::process::watch
