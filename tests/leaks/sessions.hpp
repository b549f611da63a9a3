// A fixture that builds sessions with lists of messages, for the leak check to find.
#pragma once

#include "support/support.hpp"

struct message_t {
  message_t* next;
  void* session;
};

struct session_t {
  message_t* inbox;
};

class Leaks : public testing::Test {
 protected:
  ~Leaks() override {
    pf_release_family(sessions);
    pf_release_family(messages);
  }

  template <class Session = session_t>
  static Session* session_with(int count, bool points_back = false) {
    Session* session = nullptr;
    session_line = here(session = xcalloc(Session, 1));
    for (int i = 0; i < count; ++i)
      session->inbox =
          new (xmalloc(message_t, 1)) message_t{session->inbox, points_back ? session : nullptr};
    return session;
  }
  static inline std::string session_line;

  pf_family* messages = PF_REGISTER(message_t);
  pf_family* sessions = PF_REGISTER(session_t);
  CapturedLog log;
};
