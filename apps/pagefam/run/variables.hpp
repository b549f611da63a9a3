// Options that set a PAGEFAM_ variable for the program.
#pragma once

#include "run/launch.hpp"
#include "subcommands.hpp"

namespace pagefam::command {

// Each name is a variable's, without the prefix.
class Variables {
 public:
  explicit Variables(CLI::App& command) noexcept : command_(command) {}

  CLI::Option* add(const char* flag, const std::string& name, const char* help);
  void add_number(const char* flag, const std::string& name, const char* help, int most);
  CLI::Option* add_flag(const char* flag, const std::string& name, const char* help);
  // The path is a pattern, with %p and the like.
  void add_path(const char* flag, const std::string& name, const char* help);
  // Adds the options that say how each process is checked.
  void add_check_options(const char* help_for_stacks);

  Environment values;

 private:
  CLI::App& command_;
};

// Gives the program and its arguments. `example` is one for the message if there are none.
Words words_of_program(const CLI::App& command, Rest rest, const char* example);

}  // namespace pagefam::command
