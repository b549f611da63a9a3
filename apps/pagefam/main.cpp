// The pagefam command, which hands its arguments to a subcommand.
#include <iostream>

#include "manual_page.hpp"
#include "subcommands.hpp"

namespace pagefam::command {
namespace {

int dispatch(int argc, char** argv) {
  CLI::App app("Memory use by type, and leaks by line.", "pagefam");
  app.set_version_flag("--version", "pagefam " PAGEFAM_VERSION);
  app.require_subcommand(1);
  app.footer(
      "Examples:\n"
      "  pagefam run --report out.json -- ./server\n"
      "  pagefam suite -- make check\n"
      "  pagefam report --html out.html out.json\n"
      "  pagefam diff old.json out.json\n"
      "  pagefam run --production -- ./server & pagefam top $!");
  const std::array subcommands{add_run(app),     add_suite(app),   add_report(app),
                               add_diff(app),    add_top(app),     add_snapshot(app),
                               add_profile(app), add_metrics(app), add_stacks(app)};
  // The build makes the manual page in this way.
  if (argc == 2 && std::string_view(argv[1]) == "--manual-page")
    return std::cout << manual_page(app) << std::flush ? 0 : kBadInput;
  char** const end = argv + argc;
  const bool runs =
      argc > 1 && (std::string_view(argv[1]) == "run" || std::string_view(argv[1]) == "suite");
  char** const rest = runs ? std::find(argv, end, std::string_view("--")) : end;
  try {
    app.parse(static_cast<int>(rest - argv), argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) != 0 ? kBadInput : 0;
  }
  const auto chosen =
      std::ranges::find_if(subcommands, [](auto& one) { return one.parser->parsed(); });
  const int status = chosen->act({rest, end});
  if (!std::cout.flush()) throw std::runtime_error("cannot write to standard output");
  return status;
}

}  // namespace
}  // namespace pagefam::command

int main(int argc, char** argv) {
  // Throwing would not do, because a JSON value allocates in its destructor.
  std::set_new_handler([] {
    std::fputs("pagefam: out of memory\n", stderr);
    std::_Exit(pagefam::command::kBadInput);
  });
  try {
    return pagefam::command::dispatch(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pagefam: " << error.what() << '\n';
    return pagefam::command::kBadInput;
  }
}
