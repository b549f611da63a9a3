// A server that knows nothing of pagefam, and never drops a session. To find that out, start it
// with `pagefam run --watch -- sessions`, and give its process id to `pagefam top` or `pagefam
// snapshot`. Each line of input is a number of clients that log in.
#include <iostream>
#include <list>
#include <map>
#include <memory>
#include <string>

struct Message {
  virtual ~Message() = default;
};

struct TextMessage : Message {
  std::string text;
};

struct Session {
  std::string user;
  std::list<std::unique_ptr<Message>> history;
};

std::map<int, Session> sessions;

[[gnu::noinline]] void receive(Session& session, std::size_t length) {
  auto* message = new TextMessage;
  session.history.emplace_back(message);
  message->text.assign(length, '.');
}

[[gnu::noinline]] void log_in(int id) {
  Session& session = sessions[id];
  session.user = "user" + std::to_string(id);
  for (std::size_t i = 0; i < 40; ++i) receive(session, 20 + 5 * i);
}

int main() {
  int next_id = 0;
  for (int clients = 0; std::cin >> clients;
       std::cout << sessions.size() << " sessions" << std::endl) {
    while (clients-- > 0) log_in(next_id++);
  }
}
