// Helpers for tests that run whole programs.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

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

  // Runs a shell command with leaks failing, unless it says otherwise.
  Outcome run(const std::string& command) const {
    write(".script", command);
    const int status = std::system(
        ("cd '" + directory.string() +
         "' && env -i PATH='" BIN_DIR
         "':\"$PATH\" PAGEFAM_LEAKS=fail timeout 400 bash .script >.out 2>.err </dev/null")
            .c_str());
    return {WEXITSTATUS(status), read(".out"), read(".err")};
  }

  void expect_clean(const std::string& command) const {
    const Outcome outcome = run(command);
    EXPECT_EQ(outcome.status, 0) << command;
    EXPECT_EQ(outcome.err, "") << command;
  }

  Outcome expect(const std::string& command, int status, const std::string& message) const {
    Outcome outcome = run(command);
    EXPECT_EQ(outcome.status, status) << command << '\n' << outcome.err;
    EXPECT_THAT(outcome.err, HasSubstr(message)) << command;
    return outcome;
  }

  std::string read(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(directory / name).rdbuf();
    return text.str();
  }
  nlohmann::json read_json(const std::string& name) const {
    return nlohmann::json::parse(read(name));
  }
  void write(const std::string& name, const std::string& text) const {
    std::ofstream(directory / name) << text;
  }

  // The line of a test program that has a comment with this mark.
  static int line_of(const std::string& file, const std::string& mark) {
    std::ifstream source(SOURCE_DIR "/tests/whole_process/programs/" + file);
    int number = 1;
    for (std::string line;
         std::getline(source, line) && line.find('@' + mark) == std::string::npos;)
      ++number;
    return number;
  }
  static std::string marked(const std::string& file, const std::string& mark) {
    return file + ':' + std::to_string(line_of(file, mark));
  }

  std::filesystem::path directory;
};
