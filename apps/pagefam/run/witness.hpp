// A second child of `pagefam run`, which does for it what a process cannot do for itself.
//
// A signal to the process group, such as Ctrl-C, reaches the program directly. Passing it on would
// deliver it twice, which servers take for "stop at once". Nothing in a signal says how it was
// addressed, so the witness sits in the group, and is asked whether it has just had the same one.
// It also kills the program when its parent is killed, and continues a parent that has stopped.
#pragma once

#include <csignal>
#include <initializer_list>

namespace pagefam::command {

class Witness {
 public:
  // All signals must be blocked.
  explicit Witness(pid_t program);
  Witness(const Witness&) = delete;
  Witness& operator=(const Witness&) = delete;
  ~Witness();

  pid_t process() const { return process_; }
  int socket() const { return socket_; }
  void note_end_of(pid_t process) { process_ = process == process_ ? -1 : process_; }

  bool saw(const siginfo_t& signal) const;
  // Asks for a SIGCONT once the program, which is stopped, goes on. Gives false if there will be
  // none.
  bool wake_us_with_the_program() const;

 private:
  pid_t process_ = -1;
  int socket_ = -1;
};

// Closes every descriptor but these. A pipe must close when the program
// closes it, so no other process may hold one of its ends.
void close_all_but(std::initializer_list<int> kept);

}  // namespace pagefam::command
