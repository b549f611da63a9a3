#include "run/variables.hpp"

#include <filesystem>

#include "heap/pages/settings.hpp"
#include "report/wording.hpp"

namespace pagefam::command {

CLI::Option* Variables::add(const char* flag, const std::string& name, const char* help) {
  return command_.add_option_function<std::string>(
      flag, [this, name](const std::string& value) { values["PAGEFAM_" + name] = value; }, help);
}

void Variables::add_number(const char* flag, const std::string& name, const char* help, int most) {
  const auto set = [this, name](int value) { values["PAGEFAM_" + name] = std::to_string(value); };
  command_.add_option_function<int>(flag, set, help)->check(CLI::Range(0, most));
}

CLI::Option* Variables::add_flag(const char* flag, const std::string& name, const char* help) {
  return command_.add_flag_callback(
      flag, [this, name] { values["PAGEFAM_" + name] = "1"; }, help);
}

// The path is made absolute, because a child may start in another directory. Each % in the added
// directory is doubled, so that it is not expanded.
void Variables::add_path(const char* flag, const std::string& name, const char* help) {
  add(flag, name, help)->type_name("PATH")->transform([](const std::string& path) {
    if (path == "-") return path;
    std::string directory;
    for (const char c : std::filesystem::current_path().string())
      directory.append(c == '%' ? 2 : 1, c);
    return (std::filesystem::path(directory) / path).string();
  });
}

void Variables::add_check_options(const char* help_for_stacks) {
  add_number("--stacks", "STACKS", help_for_stacks, heap::kMaxStackDepth);
  add("--typed-leaks", "TYPED_LEAKS", "Which typed blocks are leaks at exit. Default: live")
      ->check(CLI::IsMember({"live", "unreachable"}));
  add("--checks", "CHECKS",
      "guard stops at a bad read or write. full finds bad writes later, and is faster. fast leaves "
      "reused memory uncleared")
      ->check(CLI::IsMember({"fast", "basic", "full", "guard"}));
  add("--guard", "GUARD", "Put guard pages around the blocks of these families alone")
      ->type_name("NAME,...");
  add("--guard-at", "GUARD_AT", "Which side of a block touches its guard. Default: end")
      ->check(CLI::IsMember({"end", "start"}));
  add("--guard-budget", "GUARD_BUDGET", "The most memory for guarded blocks. Default: 1G")
      ->type_name("SIZE");
  add_flag("--check-on-signal", "CHECK_ON_SIGNAL",
           "Check before SIGTERM or SIGINT ends the program");
}

// `rest` starts at the first --, which may be one of the program's own arguments.
Words words_of_program(const CLI::App& command, Rest rest, const char* example) {
  const std::string& name = command.get_name();
  Words words = command.remaining();
  if (!words.empty() && words[0].starts_with('-'))
    throw std::runtime_error(name + " has no option " + report::printable(words[0]));
  words.insert(words.end(), rest.begin() + (words.empty() && !rest.empty() ? 1 : 0), rest.end());
  if (words.empty())
    throw std::runtime_error(name + " needs a program, as in: pagefam " + name + " -- " + example);
  return words;
}

}  // namespace pagefam::command
