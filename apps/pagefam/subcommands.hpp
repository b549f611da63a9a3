// The subcommands. Each function adds one to the command line's parser.
#pragma once

#include <CLI/CLI.hpp>
#include <functional>
#include <span>

namespace pagefam::command {

inline constexpr int kCheckFailed = 1;
inline constexpr int kBadInput = 2;

// The arguments from the first -- on, which the parser does not see.
using Rest = std::span<char*>;

struct Subcommand {
  CLI::App* parser;
  std::function<int(Rest)> act;  // It gives the exit status, or throws an error to be printed.
};

// Makes a subcommand of a class that has a `command`, and does its work when it is called.
template <class Class>
Subcommand subcommand_from(CLI::App& app) {
  const auto object = std::make_shared<Class>(app);
  return {object->command, [object](Rest rest) { return (*object)(rest); }};
}

Subcommand add_run(CLI::App& app);
Subcommand add_suite(CLI::App& app);
Subcommand add_report(CLI::App& app);
Subcommand add_diff(CLI::App& app);
Subcommand add_top(CLI::App& app);
Subcommand add_snapshot(CLI::App& app);
Subcommand add_profile(CLI::App& app);
Subcommand add_metrics(CLI::App& app);
Subcommand add_stacks(CLI::App& app);

}  // namespace pagefam::command
