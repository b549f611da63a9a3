// A terminal that shows one screen at a time, and hands over single keys.
#pragma once

#include <termios.h>

#include <chrono>
#include <set>
#include <string>
#include <vector>

#include "os/descriptor.hpp"

namespace pagefam::command {

class Terminal {
 public:
  static constexpr char kInterrupt = 3;  // A signal to end comes as this key, which is Ctrl-C.
  // The arrows come as these, which are Ctrl-P and Ctrl-N.
  static constexpr char kUp = 16;
  static constexpr char kDown = 14;

  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal() { leave(); }

  // Gives the lines and the columns.
  static std::pair<std::size_t, std::size_t> size();

  // The lines must be printable. Some of them are shown in reverse.
  static void show(const std::vector<std::string>& lines, const std::set<std::size_t>& reversed);

  // Gives what was typed within the time. That is nothing if the screen only has to be drawn again.
  std::string read_keys(std::chrono::milliseconds wait);

 private:
  void enter() const;
  void leave() const;

  termios usual_{};
  os::Descriptor signals_;
};

}  // namespace pagefam::command
