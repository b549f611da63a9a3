// Helpers for tests that run whole programs.
#pragma once

#include <sys/wait.h>

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "support/text.hpp"

using Text = testing::Matcher<std::string>;

// This goes before a command that is to use the preload library directly.
inline const std::string preloaded =
    "env LD_LIBRARY_PATH=" LIB_DIR " LD_PRELOAD=libpagefam_preload.so ";

struct Outcome {
  int status;
  std::string out;
  std::string err;
};

// Each test has an empty directory to work in, with the built programs first on the path.
class Process : public testing::Test {
 protected:
  Process() {
    std::string pattern = testing::TempDir() + "pagefam-XXXXXX";
    directory = mkdtemp(pattern.data());
  }
  ~Process() override { std::filesystem::remove_all(directory); }

  // Runs a shell command. Leaks fail it unless it sets PAGEFAM_LEAKS itself, and a pipeline fails
  // when any of its commands does.
  Outcome run(const std::string& command) const {
    write(".script", command);
    const std::string shell = "cd '" + directory.string() +
                              "' && env -i PATH='" BIN_DIR
                              "':\"$PATH\" PAGEFAM_LEAKS=fail timeout 400 bash -o pipefail .script "
                              ">.out 2>.err </dev/null";
    const int end = std::system(shell.c_str());
    return {WIFEXITED(end) ? WEXITSTATUS(end) : 128 + WTERMSIG(end), read(".out"), read(".err")};
  }

  // The command must exit with this status, say this on stderr and print what matches `out`. An
  // empty message means that stderr must be empty.
  Outcome expect(const std::string& command, int status, const std::string& message,
                 const Text& out = testing::_) const {
    Outcome outcome = run(command);
    EXPECT_EQ(outcome.status, status) << command << '\n' << outcome.err;
    EXPECT_THAT(outcome.err, Says(message)) << command;
    EXPECT_THAT(outcome.out, out) << command;
    return outcome;
  }
  Outcome expect_clean(const std::string& command, const Text& out = testing::_) const {
    return expect(command, 0, "", out);
  }

  std::string read(const std::string& name) const {
    std::ifstream file(directory / name);
    EXPECT_TRUE(file.is_open()) << name;
    return {std::istreambuf_iterator<char>(file), {}};
  }
  nlohmann::json read_json(const std::string& name) const {
    return nlohmann::json::parse(read(name));
  }
  void write(const std::string& name, const std::string& text) const {
    std::ofstream(directory / name) << text;
  }

  // Gives the number of the one line in a test program that has the comment "@mark".
  static int line_of(const std::string& file, const std::string& mark) {
    std::ifstream source;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(SOURCE_DIR "/tests")) {
      if (entry.path().filename() == file) source.open(entry.path());
    }
    std::vector<int> found;
    std::string line;
    for (int number = 1; std::getline(source, line); ++number) {
      if (testing::Value(line, ContainsRegex('@' + mark + "\\b"))) found.push_back(number);
    }
    if (found.size() != 1) throw std::logic_error(file + " needs exactly one @" + mark);
    return found[0];
  }
  static std::string marked(const std::string& file, const std::string& mark) {
    return file + ':' + std::to_string(line_of(file, mark));
  }

  const std::string leak_line = marked("verdict.c", "leak");  // Most scenarios leak from here.
  std::filesystem::path directory;
};
