// `pagefam top`: a live table of running processes' memory by type.
#include <langinfo.h>

#include <algorithm>
#include <clocale>
#include <iostream>

#include "formats/holders_text.hpp"
#include "formats/resident_text.hpp"
#include "formats/stacks_text.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"
#include "subcommands.hpp"
#include "watch/terminal.hpp"
#include "watch/tracks.hpp"

namespace pagefam::command {
namespace {

using Lines = std::vector<std::string>;

std::string sparkline(const std::deque<std::size_t>& history) {
  static const bool has_blocks =
      std::setlocale(LC_CTYPE, "") != nullptr && std::string_view(nl_langinfo(CODESET)) == "UTF-8";
  constexpr const char* kBlocks[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr const char* kPlain[] = {"_", "_", ".", ".", "-", "-", "^", "^"};
  const std::vector latest(
      history.end() - static_cast<std::ptrdiff_t>(std::min(history.size(), Tracks::kLeastHistory)),
      history.end());
  const auto [least, most] = std::ranges::minmax(latest);
  std::string line;
  for (const std::size_t bytes : latest)
    line +=
        (has_blocks ? kBlocks : kPlain)[most == least ? 0 : (bytes - least) * 7 / (most - least)];
  return line;
}

std::string figures(const std::string& bytes, const std::string& blocks, const std::string& growth,
                    const std::string& rate) {
  const auto right = [](const std::string& text, std::size_t width) {
    return std::string(width - std::min(width - 1, text.size()), ' ') + text;
  };
  return right(bytes, 9) + right(blocks, 12) + right(growth, 9) + right(rate, 9) + "  ";
}

std::string signed_size(double bytes) { return (bytes >= 0.5 ? "+" : "") + short_size(bytes); }

class Screen {
 public:
  Screen(Tracks& tracks, TrackOrder order) : tracks_(tracks), order_(std::move(order)) {}

  void draw() {
    const auto [height, width] = Terminal::size();
    Lines lines = summary();
    const std::size_t heading = lines.size();
    const std::size_t room = std::max<std::size_t>(height, heading + 4) - heading - 3;
    const Lines body = opened_ ? stacks() : table(width);
    // The first line of the body is its heading. In the table, the lines scroll to keep the cursor
    // in view.
    std::size_t& line = opened_ ? scrolled_ : cursor_;
    line = std::min(line, std::max<std::size_t>(body.size(), 2) - 2);
    const std::size_t first = opened_ ? line : line - std::min(line, room - 1);
    lines.push_back(body[0]);
    lines.insert(lines.end(), body.begin() + static_cast<std::ptrdiff_t>(first) + 1, body.end());
    lines.resize(heading + 1 + room);
    lines.push_back(is_typing_ || (notice_.empty() && !order_.filter.empty())
                        ? "filter: " + report::printable(order_.filter)
                        : notice_);
    lines.emplace_back(
        is_typing_ ? "Enter keeps it, Esc drops it"
        : opened_  ? "arrows scroll   Enter goes back   q quit"
                  : "Enter stacks   sort: b c g r n   / filter   s snapshot   q quit   ~ estimate");
    Terminal::show(lines, {heading, opened_ ? heading : heading + 1 + line - first});
  }

  // Gives false for a key that ends the command.
  bool press(char key) {
    notice_.clear();
    if (key == Terminal::kInterrupt || (key == 'q' && !is_typing_)) return false;
    if (is_typing_) return type(key), true;
    const std::map<char, const char*> sorts{
        {'b', "bytes"}, {'c', "blocks"}, {'g', "growth"}, {'r', "rate"}, {'n', "name"}};
    std::size_t& line = opened_ ? scrolled_ : cursor_;
    if (key == Terminal::kDown || key == 'j') ++line;
    if ((key == Terminal::kUp || key == 'k') && line != 0) --line;
    if (opened_) {
      if (key == '\n' || key == '\x1b') opened_.reset();
      return true;
    }
    if (sorts.contains(key)) order_.sort = sorts.at(key);
    if (key == '\x1b') order_.filter.clear();
    if (key == 's') take_snapshots();
    if (const auto rows = tracks_.rows(order_); key == '\n' && !rows.empty())
      opened_ = rows[std::min(cursor_, rows.size() - 1)]->name, scrolled_ = 0;
    is_typing_ = key == '/';
    return true;
  }

 private:
  Lines summary() const {
    const stats::Snapshot& latest = tracks_.latest;
    const std::string program = report::printable(latest.program);
    const std::string others =
        latest.processes.empty() ? ""
                                 : " and " + std::to_string(latest.processes.size() - 1) + " more";
    Lines lines{
        program.substr(program.rfind('/') + 1) + " (pid " + std::to_string(latest.pid) + others +
            "): " + short_size(static_cast<double>(tracks_.total.bytes)) + " in " +
            report::count_of(tracks_.total.blocks, "block") + ", every " +
            std::to_string(std::chrono::ceil<std::chrono::seconds>(tracks_.interval).count()) +
            " s, by " + order_.sort,
        "resident:", ""};
    for (const ResidentPart& part : parts_of(latest.resident))
      lines[1] += (lines[1].ends_with(':') ? " " : ", ") +
                  short_size(static_cast<double>(part.bytes)) + ' ' + part.label;
    for (const Pinner& pinner : pinners_of(latest))
      lines[2] += (lines[2].empty() ? "pinned: " : ", ") +
                  short_size(static_cast<double>(pinner.pinned_bytes)) + " by " +
                  pinner.type.string();
    return lines;
  }

  Lines table(std::size_t width) const {
    const std::size_t room =
        std::max<std::size_t>(width, 78) - figures("", "", "", "").size() - Tracks::kLeastHistory;
    const auto name = [&](const std::string& text) {
      const std::string_view part = report::fitting_prefix(text, room);
      return std::string(part) + std::string(room - report::columns_of(part), ' ');
    };
    Lines lines{name("type, or function") + figures("bytes", "blocks", "growth", "a minute") +
                "history         "};
    for (const Track* track : tracks_.rows(order_)) {
      lines.push_back(name(track->name) +
                      figures((track->is_estimate ? "~" : "") +
                                  short_size(static_cast<double>(track->now.bytes)),
                              report::with_commas(track->now.blocks), signed_size(track->growth()),
                              signed_size(track->growth_a_minute)) +
                      sparkline(track->history));
    }
    return lines;
  }

  Lines stacks() const {
    constexpr std::size_t kMostStacks = 50;
    std::vector<stats::Site> sites;
    std::ranges::copy_if(tracks_.latest.sites, std::back_inserter(sites),
                         [&](const stats::Site& site) {
                           return report::printable(report::type_of(site)) == opened_;
                         });
    Lines lines = describe_stacks(sites, kMostStacks);
    lines.insert(lines.begin(), "stacks of " + opened_.value_or(""));
    return lines;
  }

  void type(char key) {
    constexpr char kDelete = 127;
    std::string& filter = order_.filter;
    if (key == '\x1b') filter.clear();
    is_typing_ = key != '\x1b' && key != '\n';
    if (!is_typing_ || key == Terminal::kUp || key == Terminal::kDown) return;
    const bool erases = key == kDelete || key == '\b';
    // A character of several bytes is erased whole.
    while (erases && !filter.empty() && (filter.back() & 0xc0) == 0x80) filter.pop_back();
    filter = erases ? filter.substr(0, filter.size() - 1) : filter + key;
  }

  void take_snapshots() {
    notice_ = "taking a snapshot...";
    draw();
    try {
      notice_ = "wrote";
      tracks_.targets.for_each(
          [&](pid_t process) { notice_ += ' ' + tracks_.targets.save_snapshot(process, ""); });
    } catch (const std::runtime_error& error) {
      notice_ = error.what();
    }
  }

  Tracks& tracks_;
  TrackOrder order_;
  bool is_typing_ = false;
  std::string notice_;
  std::size_t cursor_ = 0;
  std::optional<std::string> opened_;  // The stacks of this type are shown in place of the table.
  std::size_t scrolled_ = 0;
};

class Top {
 public:
  explicit Top(CLI::App& app)
      : command(app.add_subcommand("top", "Watch a running process's memory by type")),
        targets_(*command) {
    CLI::Option* once = command->add_flag(
        "--once", once_, "Print bytes, blocks and type once, with tabs between them");
    command
        ->add_flag("--resident", resident_,
                   "With --once, print where the resident memory is instead")
        ->needs(once);
    command->add_option("--sort", order_.sort, "rate is growth a minute. Default: bytes")
        ->check(CLI::IsMember({"bytes", "blocks", "growth", "rate", "name"}));
    command->add_option("--filter", order_.filter,
                        "Show only the types whose names have this text");
  }

  int operator()(Rest /*rest*/) {
    targets_.find();
    if (!once_ && (isatty(STDIN_FILENO) == 0 || isatty(STDOUT_FILENO) == 0))
      throw std::runtime_error("top needs a terminal. For a script, add --once");
    Tracks tracks(targets_);
    once_ ? print(tracks) : show(tracks);
    return 0;
  }

  CLI::App* const command;

 private:
  // The name comes last, so that a script can split a line at its first two gaps.
  void print(const Tracks& tracks) const {
    if (resident_) return void(std::cout << format_resident(tracks.latest));
    std::cout << "bytes\tblocks\ttype\n";
    for (const Track* track : tracks.rows(order_))
      std::cout << track->now.bytes << '\t' << track->now.blocks << '\t' << track->name
                << (track->is_estimate ? report::kEstimateMark : "") << '\n';
  }

  void show(Tracks& tracks) const {
    Screen screen(tracks, order_);
    for (Terminal terminal;;) {
      screen.draw();
      const std::string keys = terminal.read_keys(
          std::chrono::ceil<std::chrono::milliseconds>(tracks.due - Tracks::Clock::now()));
      if (!std::ranges::all_of(keys, [&](char key) { return screen.press(key); })) return;
      if (Tracks::Clock::now() >= tracks.due) tracks.sample();
    }
  }

  Targets targets_;
  TrackOrder order_;
  bool once_ = false;
  bool resident_ = false;
};

}  // namespace

Subcommand add_top(CLI::App& app) { return subcommand_from<Top>(app); }

}  // namespace pagefam::command
