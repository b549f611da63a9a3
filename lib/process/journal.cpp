#include "process/journal.hpp"

#include <charconv>

#include "os/descriptor.hpp"
#include "os/files.hpp"
#include "os/keepers.hpp"
#include "process/identity.hpp"
#include "process/state.hpp"

namespace pagefam::process::journal {
namespace {

// A process that counts keeps the directory open, in case it loses the path through chroot.
constinit os::KeptDescriptor directory;

// A line is added in one write, so that lines of different processes never mix. What does not fit
// is left out.
class Line {
 public:
  Line(std::string_view kind, pid_t process) noexcept
      : length_(kind.copy(text_.data(), kind.size())) {
    add(process);
  }

  Line& add(std::string_view field) noexcept {
    put("\t");
    for (const char& c : field) put(escaped(c));
    return *this;
  }
  Line& add(int number) noexcept {
    std::array<char, 16> digits;
    return add({digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr});
  }
  Line& add_working_directory() noexcept {
    std::array<char, 1024> path;
    return add(getcwd(path.data(), path.size()) != nullptr ? path.data() : "");
  }

  void write() noexcept {
    const os::Descriptor own(options().records.data(), O_PATH);
    const int folder = own.is_open() ? own.number() : kept_directory();
    const os::Descriptor file(kFileName, O_WRONLY | O_APPEND, folder);
    // Other processes may add to the file before we do, so a good margin is left.
    if (struct stat status{}; fstat(file.number(), &status) != 0 ||
                              !os::may_write(static_cast<std::size_t>(status.st_size) + kMiB))
      return write_link(folder);
    text_[length_++] = '\n';
    [[maybe_unused]] const ssize_t written = ::write(file.number(), text_.data(), length_);
  }

 private:
  void write_link(int folder) noexcept {
    constexpr std::size_t kLongest = 1000;  // XFS takes little more.
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    std::array<char, 64> name;
    std::snprintf(name.data(), name.size(), "%s%012ld%09ld-%d", kLinkPrefix.data(), now.tv_sec,
                  now.tv_nsec, getpid());
    text_[std::min(length_, kLongest)] = '\0';
    [[maybe_unused]] const int result = symlinkat(text_.data(), folder, name.data());
  }

  void put(std::string_view piece) noexcept {
    if (length_ + piece.size() < text_.size()) length_ += piece.copy(&text_[length_], piece.size());
  }

  os::ErrnoKeeper keeper_;
  os::Uncancellable uncancellable_;
  std::array<char, 4096> text_;
  std::size_t length_;
};

// Tells whether a program with this environment will find the suite.
bool leads_to_suite(char* const* environment) noexcept {
  bool preloads = false;
  bool has_journal = false;
  for (; environment != nullptr && *environment != nullptr; ++environment) {
    const std::string_view entry = *environment;
    preloads = preloads || (entry.starts_with("LD_PRELOAD=") &&
                            entry.find("libpagefam_preload") != std::string_view::npos);
    has_journal = has_journal || (entry.starts_with("PAGEFAM_RECORDS=") &&
                                  entry.ends_with(options().records.data()));
  }
  return preloads && has_journal;
}

}  // namespace

void note_start() noexcept {
  if (!is_in_suite()) return;
  Line line("start", getpid());
  line.add(getppid())
      .add(is_recorded() ? 1 : 0)
      .add(program_path())
      .add_working_directory()
      .add(identity::test_name());
  identity::for_each_argument([&](std::string_view argument) { line.add(argument); });
  line.write();
  if (is_recorded())
    directory.keep_copy_of(os::Descriptor(options().records.data(), O_PATH).number());
}

void note_fork(pid_t parent) noexcept {
  if (is_in_suite())
    Line("fork", getpid()).add(parent).add(is_recorded() ? 1 : 0).add(program_path()).write();
}

void note_launch(pid_t process, const char* program, char* const* arguments,
                 char* const* environment) noexcept {
  if (!is_in_suite() || (process == kSomeShell && leads_to_suite(environment))) return;
  Line line("launch", process != 0 ? process : getpid());
  line.add(process == 0 ? getppid() : getpid()).add(leads_to_suite(environment) ? 1 : 0);
  line.add(program != nullptr ? program : "")
      .add_working_directory()
      .add(process == 0 ? "exec" : "spawn");
  for (; arguments != nullptr && *arguments != nullptr; ++arguments) line.add(*arguments);
  line.write();
}

void note_stay() noexcept {
  if (is_in_suite()) Line("stay", getpid()).write();
}

void note_record(std::string_view file) noexcept {
  if (is_recorded()) Line("record", getpid()).add(file).write();
}

void note_end(std::string_view why_unchecked) noexcept {
  if (is_recorded()) Line("end", getpid()).add(why_unchecked).write();
}

int kept_directory() noexcept { return directory.is_open() ? directory.number() : -1; }

}  // namespace pagefam::process::journal
