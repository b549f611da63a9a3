#include "run/test_names.hpp"

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <span>

namespace pagefam::command {
namespace {

std::string spelled(std::span<const std::string> command) {
  std::string text;
  for (const std::string& word : command) text += (text.empty() ? "\"" : " \"") + word + '"';
  return text;
}

void read_ctests_log(std::istream& log, std::multimap<std::string, std::string>& names) {
  constexpr std::string_view kTest = " Test: ";
  constexpr std::string_view kCommand = "Command: ";
  for (std::string line, before; std::getline(log, line); before = line) {
    if (const std::size_t at = before.find(kTest);
        line.starts_with(kCommand) && at != std::string::npos)
      names.emplace(line.substr(kCommand.size()), before.substr(at + kTest.size()));
  }
}

void read_mesons_list(std::istream& list, std::multimap<std::string, std::string>& names) {
  try {
    for (const nlohmann::json& test : nlohmann::json::parse(list))
      names.emplace(spelled(test.at("cmd").get<std::vector<std::string>>()), test.at("name"));
  } catch (const nlohmann::json::exception&) {
    return;  // A name is only a help, so a list in another form is no error.
  }
}

}  // namespace

const TestNames::Names& TestNames::listed_in(const std::string& directory) {
  const auto [entry, is_new] = by_directory_.try_emplace(directory);
  if (!is_new) return entry->second;
  if (std::ifstream log(directory + "/Testing/Temporary/LastTest.log"); log)
    read_ctests_log(log, entry->second);
  if (std::ifstream list(directory + "/meson-info/intro-tests.json"); list)
    read_mesons_list(list, entry->second);
  return entry->second;
}

// The build directory is at or above where the test, its program or its runner is.
std::string TestNames::listed_for(const Life& life) {
  constexpr std::size_t kMostInterpreterWords = 2;  // The kernel puts these in front of a script.
  const std::span<const std::string> command = life.process.command;
  for (const std::string& start :
       {life.directory, life.program, life.parent != nullptr ? life.parent->directory : ""}) {
    for (std::filesystem::path at = start; at.has_relative_path(); at = at.parent_path()) {
      const Names& names = listed_in(at);
      for (std::size_t skipped = 0;
           !names.empty() && skipped < std::min(command.size(), kMostInterpreterWords + 1);
           ++skipped) {
        const std::string key = spelled(command.subspan(skipped));
        if (names.count(key) == 1) return names.find(key)->second;
      }
    }
  }
  return "";
}

std::string TestNames::of(const Life& life) {
  for (const Life* at = &life; at != nullptr; at = at->parent) {
    if (!at->process.test.empty()) return at->process.test;
    const std::vector<std::string>& command = at->process.command;
    const auto flag = std::ranges::find(command, "--test-name");
    if (flag != command.end() && flag + 1 != command.end()) return flag[1];
    for (const Life* same = at; same != nullptr; same = same->earlier) {
      if (std::string name = listed_for(*same); !name.empty()) return name;
    }
  }
  return "";
}

}  // namespace pagefam::command
