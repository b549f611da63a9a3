#include "analysis/baseline.hpp"

#include <cstring>
#include <set>
#include <sstream>

#include "analysis/excuses.hpp"
#include "base/bytes.hpp"
#include "base/decode.hpp"
#include "base/hash.hpp"
#include "os/files.hpp"
#include "report/frames.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::command {
namespace {

constexpr int kVersion = 1;
constexpr std::string_view kHeading = "# pagefam baseline, version ";
constexpr std::string_view kWrapperMark = "via:";
constexpr std::string_view kCutMark = "...";

// Makes a name one word that cannot be taken for a separator or a comment.
std::string as_word(std::string_view name) {
  std::string word;
  for (const char c : report::printable(name))
    word += c == ' '   ? "%20"
            : c == '%' ? "%25"
            : c == '#' ? "%23"
            : c == '|' ? "%7C"
                       : std::string(1, c);
  return word;
}

// Compilers and test frameworks number what they generate, and a line added above changes the
// number.
std::string lasting_name(std::string name) {
  constexpr std::string_view kInitializer = "_GLOBAL__sub_I";
  constexpr std::array kMarks{"DOCTEST_ANON_", "C_A_T_C_H", "CATCH2_INTERNAL_", "$_"};
  if (name.starts_with(kInitializer)) return std::string(kInitializer);
  if (std::ranges::any_of(kMarks, [&](auto* mark) { return name.find(mark) != std::string::npos; }))
    std::erase_if(name, [](char c) { return c >= '0' && c <= '9'; });
  return name;
}

// A frame goes by its function and the name of its file, which a rebuild elsewhere leaves alone.
std::string word_for(const stats::Frame& frame) {
  std::string_view file = frame.file.empty() ? frame.module : frame.file;
  file = file.substr(file.rfind('/') + 1);
  if (frame.file.empty()) file = file.substr(0, file.find(".so"));
  return as_word((frame.function.empty() ? "?" : lasting_name(report::plain_function(frame))) +
                 '@' + std::string(file));
}

// Overloads share a word, and different lambdas may even share a name.
bool is_recursion(const stats::Frame& inner, const stats::Frame& outer) {
  return inner.function == outer.function && word_for(inner) == word_for(outer) &&
         !report::plain_function(inner).ends_with("operator()");
}

// The calls that led to a leak, without the system's, and with recursion as one call.
struct Chain {
  Chain(const stats::Leak& leak, std::uint64_t started_at) : started_at(started_at) {
    key.push_back(stats::is_untyped(leak.family) ? "untyped" : as_word(leak.family));
    const stats::Location& location = leak.location;
    const auto add = [&](const stats::Frame& frame) {
      if (frames.empty() || !is_recursion(*frames.back(), frame))
        key.push_back(word_for(frame)), frames.push_back(&frame);
    };
    for (const stats::Frame& frame : report::wrappers_of(location)) {
      if (!report::is_system(frame)) add(frame);
    }
    add(report::blamed_frame(location));
    wrappers = frames.size() - 1;
    for (const stats::Frame& frame : report::callers_of_blamed(location)) {
      if (!report::is_system(frame)) add(frame);
    }
    is_cut = location.start_up_frames == 0;
  }

  // Tells the calls at some lines from those at others, within one build.
  using Place = std::vector<std::pair<std::string_view, std::uintptr_t>>;
  Place place(std::size_t length) const {
    Place lines;
    for (const stats::Frame* frame : std::span(frames).first(length))
      lines.emplace_back(frame->file, frame->file.empty() ? frame->offset : frame->line);
    return lines;
  }

  Baseline::Entry entry(std::size_t length, std::size_t blamed, Sources& sources) const {
    std::uint64_t hash = 0;
    for (const stats::Frame* frame : std::span(frames).first(length)) {
      for (const char c : sources.code_at(*frame, started_at))
        hash = c != ' ' ? mix(hash, static_cast<unsigned char>(c)) : hash;
    }
    std::ostringstream digits;
    digits << std::hex << (hash >> 40 | 1 << 24);
    return {{key.begin(), key.begin() + static_cast<std::ptrdiff_t>(length) + 1},
            blamed,
            is_cut && length < blamed + stats::kFramesOfACause,
            digits.str().substr(1),
            sources.code_at(*frames[blamed], started_at)};
  }

  std::vector<std::string> key;
  std::vector<const stats::Frame*> frames;
  std::size_t wrappers = 0;
  bool is_cut = false;  // The stack went on beyond the frames that were recorded.
  std::uint64_t started_at;
};

template <class Reports, class Visit>
void for_each_cause(Reports& reports, Visit visit) {
  for (const stats::Snapshot& report : reports) {
    for (const stats::Leak& leak : report.leaks) {
      if (leak.direct) visit(leak, Chain(leak, report.started_at));
    }
  }
}

bool is_same_code(std::string a, std::string b) {
  std::erase(a, ' ');
  std::erase(b, ' ');
  return a == b;
}

std::optional<Baseline::Entry> parse_entry(const std::string& line) {
  Baseline::Entry entry;
  std::istringstream words(line);
  std::string word;
  while (words >> word && word != "|") {
    const bool is_wrapper =
        !entry.key.empty() && word.starts_with(kWrapperMark) && !word.starts_with("via::");
    if (is_wrapper) entry.wrappers = entry.key.size();
    entry.is_cut = word == kCutMark;
    if (word != "<" && !entry.is_cut)
      entry.key.push_back(word.substr(is_wrapper ? kWrapperMark.size() : 0));
  }
  if (word != "|" || entry.key.size() < entry.wrappers + 2 || !(words >> entry.checksum))
    return std::nullopt;
  if (words >> word && word != "|") return std::nullopt;
  while (words >> word) (entry.code += entry.code.empty() ? "" : " ") += word;
  return entry;
}

// An entry with fewer functions than it has room for is of a chain that ended there.
bool covers_more_callers(const Baseline::Entry& entry) noexcept {
  return entry.is_cut || entry.key.size() > entry.wrappers + stats::kFramesOfACause;
}

// Deep recursion can push the callers that an entry has out of the recorded stack.
bool is_start_of(const Chain& chain, const Baseline::Entry& entry, Sources& sources) {
  if (!chain.is_cut || chain.key.size() >= entry.key.size() ||
      chain.frames.size() <= entry.wrappers ||
      !std::equal(chain.key.begin(), chain.key.end(), entry.key.begin()))
    return false;
  const std::string code = sources.code_at(*chain.frames[entry.wrappers], chain.started_at);
  return code.empty() || entry.code.empty() || is_same_code(code, entry.code);
}

// The leaks of one key that come from the same lines. One entry accepts one of these.
struct Candidate {
  Chain chain;
  std::vector<const stats::Leak*> leaks{};
  bool is_accepted = false;
};

}  // namespace

std::string Baseline::Entry::text() const {
  std::string line = key[0];
  for (std::size_t at = 1; at < key.size(); ++at)
    ((line += at == 1 ? " " : " < ") += at <= wrappers ? kWrapperMark : "") += key[at];
  if (is_cut) (line += " < ") += kCutMark;
  return line + " | " + checksum + (code.empty() ? "" : " | " + code);
}

Baseline Baseline::parse(std::string_view bytes) {
  std::string text = to_utf8(bytes);
  for (std::size_t at = 0; (at = text.find('\r', at)) != std::string::npos;)
    text.replace(at, text.compare(at, 2, "\r\n") == 0 ? 2 : 1, "\n");
  const std::size_t heading = text.find(kHeading);
  const int version =
      heading != std::string::npos ? std::atoi(&text[heading + kHeading.size()]) : 0;
  if (version < 1)
    throw std::runtime_error("it is not a baseline: it lacks the line \"" + std::string(kHeading) +
                             "1\"");
  if (version > kVersion) {
    throw std::runtime_error("it has format version " + std::to_string(version) +
                             ", and this pagefam reads up to version " + std::to_string(kVersion) +
                             ". Use a newer pagefam");
  }
  Baseline baseline;
  std::istringstream lines(text);
  int number = 1;
  for (std::string line; std::getline(lines, line); ++number) {
    const std::size_t start = line.find_first_not_of(" \t");
    if (start == std::string::npos || line[start] == '#') continue;
    const std::optional<Entry> entry = parse_entry(line);
    if (!entry)
      throw std::runtime_error("line " + std::to_string(number) +
                               " is not an entry: " + report::printable(line.substr(0, 80)));
    baseline.entries_.push_back(*entry);
  }
  return baseline;
}

Baseline Baseline::read(const std::string& path) {
  constexpr std::size_t kLargestFile = 16 * kMiB;
  try {
    std::string bytes;
    if (!os::read_file(path.c_str(), kLargestFile, bytes))
      throw std::runtime_error(errno == EFBIG ? "it is larger than 16 MiB" : std::strerror(errno));
    return parse(bytes);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("cannot read the baseline " + report::printable(path) + ": " +
                             error.what());
  }
}

Baseline Baseline::of(const std::vector<stats::Snapshot>& reports, Sources& sources) {
  Baseline baseline;
  std::set<std::pair<std::vector<std::string>, Chain::Place>> seen;
  for_each_cause(reports, [&](const stats::Leak& /*leak*/, const Chain& chain) {
    const std::size_t length =
        std::min(chain.frames.size(), chain.wrappers + stats::kFramesOfACause);
    std::vector<std::string> key = chain.key;
    key.resize(length + 1);
    if (seen.emplace(std::move(key), chain.place(length)).second)
      baseline.entries_.push_back(chain.entry(length, chain.wrappers, sources));
  });
  return baseline;
}

std::string Baseline::text() const {
  std::multiset<std::string> lines;
  for (const Entry& entry : entries_) lines.insert(entry.text());
  std::string text = std::string(kHeading) + std::to_string(kVersion) + '\n';
  for (const std::string& line : lines) text += line + '\n';
  return text;
}

// Which function counts as a wrapper can change from run to run, so a leak is looked up by the
// functions that its chain starts with.
Baseline::Outcome Baseline::apply(std::vector<stats::Snapshot>& reports, Sources& sources) const {
  std::map<std::vector<std::string>, std::map<Chain::Place, Candidate>> candidates;
  std::set<std::vector<std::string>> open_ended;
  for (const Entry& entry : entries_) {
    candidates[entry.key];
    if (covers_more_callers(entry)) open_ended.insert(entry.key);
  }
  std::set<const stats::Leak*> accepted;
  std::vector<bool> shortened(
      entries_.size());  // Such an entry has occurred without its last callers.
  for_each_cause(reports, [&](const stats::Leak& leak, const Chain& chain) {
    std::vector<std::string> key = chain.key;
    if (!candidates.contains(key)) {
      while (!key.empty() && !open_ended.contains(key)) key.pop_back();
    }
    if (!key.empty()) {
      Candidate& candidate =
          candidates[key].try_emplace(chain.place(key.size() - 1), Candidate{chain}).first->second;
      return candidate.leaks.push_back(&leak);
    }
    for (std::size_t index = 0; index < entries_.size(); ++index) {
      if (is_start_of(chain, entries_[index], sources))
        accepted.insert(&leak), shortened[index] = true;
    }
  });

  // Where one function leaks from several lines, the entries go to those whose code fits them best.
  enum Fit { kAllCalls, kBlamedLine, kUnknown };
  std::vector<bool> is_used(entries_.size());
  for (const Fit fit : {kAllCalls, kBlamedLine, kUnknown}) {
    for (std::size_t index = 0; index < entries_.size(); ++index) {
      const Entry& entry = entries_[index];
      for (auto& [place, candidate] : candidates[entry.key]) {
        if (is_used[index] || candidate.is_accepted) continue;
        const Entry now = candidate.chain.entry(place.size(), entry.wrappers, sources);
        if (fit == kUnknown ? !now.code.empty() && !entry.code.empty()
                            : !is_same_code(now.code, entry.code) ||
                                  (fit == kAllCalls && now.checksum != entry.checksum))
          continue;
        is_used[index] = candidate.is_accepted = true;
        accepted.insert(candidate.leaks.begin(), candidate.leaks.end());
      }
    }
  }

  Outcome outcome;
  for (std::size_t index = 0; index < entries_.size(); ++index) {
    if (!is_used[index] && !shortened[index]) outcome.unused.push_back(entries_[index].text());
  }
  for (stats::Snapshot& report : reports) {
    report.has_baseline = true;
    remove_accepted(report.leaks, [&](const stats::Leak& leak) {
      return accepted.erase(&leak) != 0 ? &outcome.known : nullptr;
    });
  }
  return outcome;
}

}  // namespace pagefam::command
