#include "watch/top.hpp"

#include <langinfo.h>

#include <algorithm>
#include <clocale>
#include <deque>
#include <iostream>
#include <map>

#include "analysis/read_report.hpp"
#include "base/decode.hpp"
#include "formats/holders_text.hpp"
#include "process/watch.hpp"
#include "report/wording.hpp"
#include "watch/remote.hpp"
#include "watch/terminal.hpp"

namespace pagefam::command {
namespace {

constexpr std::size_t kHistoryLength = 16;

struct Track {
  std::string name;
  stats::Amount now{};
  std::size_t first_bytes = 0;
  std::deque<std::size_t> history{};

  double growth() const {
    return static_cast<double>(now.bytes) - static_cast<double>(first_bytes);
  }
};

class Watched {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Watched(pid_t process) : process(process) { sample(); }

  // Counting takes longer the more blocks there are, so the next sample waits long enough to keep
  // that under 1% of the time. The first also reads symbols, which the program does not wait for.
  void sample() {
    const Clock::time_point start = Clock::now();
    const std::string json = ask_process(process, process::watch::kAskForTypes);
    const Clock::duration cost = Clock::now() - start;
    const stats::Snapshot snapshot = parse_report(json);
    interval = std::max<Clock::duration>(std::chrono::seconds(1),
                                         samples_ == 0 ? cost : 150 * std::min(cost, last_cost_));
    last_cost_ = cost;
    due = Clock::now() + interval;
    program = report::printable(snapshot.program);
    total = {};
    for (auto& [name, track] : tracks_) track.now = {};
    for (const stats::FamilyUsage& type : snapshot.families) {
      Track& track =
          tracks_.try_emplace(type.name, Track{report::printable(type.name)}).first->second;
      total += track.now = {type.usage.live_blocks, type.usage.live_bytes};
      if (samples_ == 0) track.first_bytes = track.now.bytes;
      track.history.resize(std::min(samples_, kHistoryLength));
    }
    for (auto& [name, track] : tracks_) {
      track.history.push_back(track.now.bytes);
      if (track.history.size() > kHistoryLength) track.history.pop_front();
    }
    ++samples_;
  }

  std::vector<const Track*> rows(const TopView& view) const {
    std::vector<const Track*> shown;
    for (const auto& [name, track] : tracks_) {
      if (ascii_lowered(track.name).find(ascii_lowered(view.filter)) != std::string::npos)
        shown.push_back(&track);
    }
    std::ranges::stable_sort(shown, std::greater{}, [&](const Track* track) {
      return view.sort == "growth" ? track->growth()
                                   : static_cast<double>(view.sort == "bytes"    ? track->now.bytes
                                                         : view.sort == "blocks" ? track->now.blocks
                                                                                 : 0);
    });
    return shown;
  }

  const pid_t process;
  std::string program;
  stats::Amount total;
  Clock::duration interval{};
  Clock::time_point due;

 private:
  std::map<std::string, Track> tracks_;
  std::size_t samples_ = 0;
  Clock::duration last_cost_{};
};

std::string sparkline(const std::deque<std::size_t>& history) {
  static const bool has_blocks =
      std::setlocale(LC_CTYPE, "") != nullptr && std::string_view(nl_langinfo(CODESET)) == "UTF-8";
  constexpr const char* kBlocks[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr const char* kPlain[] = {"_", "_", ".", ".", "-", "-", "^", "^"};
  const auto [least, most] = std::ranges::minmax(history);
  std::string line;
  for (const std::size_t bytes : history)
    line +=
        (has_blocks ? kBlocks : kPlain)[most == least ? 0 : (bytes - least) * 7 / (most - least)];
  return line;
}

std::string figures(const std::string& bytes, const std::string& blocks,
                    const std::string& growth) {
  const auto right = [](const std::string& text, std::size_t width) {
    return std::string(width - std::min(width - 1, text.size()), ' ') + text;
  };
  return right(bytes, 9) + right(blocks, 13) + right(growth, 10) + "  ";
}

class Screen {
 public:
  Screen(Watched& watched, TopView view) : watched_(watched), view_(std::move(view)) {}

  void draw() const {
    const auto [height, width] = Terminal::size();
    const std::size_t room = std::max<std::size_t>(width, 62) - 34 - kHistoryLength;
    const auto name = [&](const std::string& text) {
      const std::string_view part = report::fitting_prefix(text, room);
      return std::string(part) + std::string(room - report::columns_of(part), ' ');
    };
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(watched_.interval).count();
    std::vector<std::string> lines{
        watched_.program.substr(watched_.program.rfind('/') + 1) + " (pid " +
            std::to_string(watched_.process) +
            "): " + short_size(static_cast<double>(watched_.total.bytes)) + " in " +
            report::count_of(watched_.total.blocks, "block") + ", every " +
            std::to_string(seconds) + " s, by " + view_.sort,
        name("type, or function that allocated") + figures("bytes", "blocks", "growth") +
            "history         "};
    for (const Track* track : watched_.rows(view_)) {
      if (lines.size() + 2 >= height) break;
      lines.push_back(name(track->name) +
                      figures(short_size(static_cast<double>(track->now.bytes)),
                              report::with_commas(track->now.blocks),
                              (track->growth() > 0 ? "+" : "") + short_size(track->growth())) +
                      sparkline(track->history));
    }
    lines.resize(std::max<std::size_t>(height, 4) - 2);
    lines.push_back(is_typing_ || (notice_.empty() && !view_.filter.empty())
                        ? "filter: " + report::printable(view_.filter)
                        : notice_);
    lines.emplace_back(
        is_typing_
            ? "Enter keeps it, Esc drops it"
            : "sort: b bytes  c blocks  g growth  n name    / filter    s snapshot    q quit");
    Terminal::show(lines, 1);
  }

  // Gives false for a key that ends the command.
  bool press(char key) {
    constexpr char kDelete = 127;
    notice_.clear();
    if (key == Terminal::kInterrupt || (key == 'q' && !is_typing_)) return false;
    if (key == '\x1b') view_.filter.clear();
    if (key == '\x1b' || key == '\n') {
      is_typing_ = false;
    } else if (is_typing_) {
      const bool erases = key == kDelete || key == '\b';
      std::string& filter = view_.filter;
      // A character of several bytes is erased whole.
      while (erases && !filter.empty() && (filter.back() & 0xc0) == 0x80) filter.pop_back();
      filter = erases ? filter.substr(0, filter.size() - 1) : filter + key;
    } else if (key == 's') {
      take_snapshot();
    } else {
      is_typing_ = key == '/';
      view_.sort = key == 'b'   ? "bytes"
                   : key == 'c' ? "blocks"
                   : key == 'g' ? "growth"
                   : key == 'n' ? "name"
                                : view_.sort;
    }
    return true;
  }

 private:
  void take_snapshot() {
    notice_ = "taking a snapshot...";
    draw();
    try {
      notice_ = "wrote " + save_snapshot(watched_.process, "");
    } catch (const std::runtime_error& error) {
      notice_ = error.what();
    }
  }

  Watched& watched_;
  TopView view_;
  bool is_typing_ = false;
  std::string notice_;
};

}  // namespace

void print_top_once(pid_t process, const TopView& view) {
  const Watched watched(process);
  // The name comes last, so that a script can split a line at its first two gaps.
  std::cout << "bytes\tblocks\ttype\n";
  for (const Track* track : watched.rows(view))
    std::cout << track->now.bytes << '\t' << track->now.blocks << '\t' << track->name << '\n';
}

void run_top(pid_t process, TopView view) {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDOUT_FILENO) == 0)
    throw std::runtime_error("top needs a terminal. For a script, add --once");
  Watched watched(process);
  Screen screen(watched, std::move(view));
  for (Terminal terminal;;) {
    screen.draw();
    const std::string keys = terminal.read_keys(
        std::chrono::ceil<std::chrono::milliseconds>(watched.due - Watched::Clock::now()));
    const bool is_sequence = keys.size() > 1 && keys[0] == '\x1b';  // An arrow sends one.
    if (!is_sequence && !std::ranges::all_of(keys, [&](char key) { return screen.press(key); }))
      return;
    if (Watched::Clock::now() >= watched.due) watched.sample();
  }
}

}  // namespace pagefam::command
