#include "analysis/read_report.hpp"

#include <cstring>
#include <nlohmann/json.hpp>
#include <sstream>
#include <utility>

#include "base/bytes.hpp"
#include "base/decode.hpp"
#include "os/files.hpp"
#include "report/frames.hpp"
#include "report/json.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using Json = nlohmann::json;

// This is room for some 100,000 call sites with their stacks. Parsing takes ten times as much
// memory.
constexpr std::size_t kLargestReport = 512 * kMiB;

[[noreturn]] void reject(const std::string& key, const char* problem) {
  throw std::runtime_error("it is a damaged report: \"" + key + "\" " + problem);
}

enum Need { kOptional, kRequired };

// Gives null for an optional field that is absent.
const Json* field(const Json& object, const char* key, Json::value_t type, Need need) {
  const auto found = object.find(key);
  if (found == object.end() && need == kRequired) reject(key, "is missing");
  if (found == object.end()) return nullptr;
  if (found->type() != type) reject(key, "has the wrong kind of value");
  return &*found;
}

template <class Value>
Value get(const Json& object, const char* key, Need need = kOptional) {
  const auto type = std::is_same_v<Value, bool>          ? Json::value_t::boolean
                    : std::is_same_v<Value, std::string> ? Json::value_t::string
                                                         : Json::value_t::number_unsigned;
  const Json* value = field(object, key, type, need);
  return value != nullptr ? value->get<Value>() : Value{};
}

template <class Convert>
auto get_all(const Json& object, const char* key, Convert convert, Need need = kOptional) {
  std::vector<decltype(convert(object))> items;
  if (const Json* array = field(object, key, Json::value_t::array, need))
    std::ranges::transform(*array, std::back_inserter(items), convert);
  return items;
}

std::uintptr_t from_hex(const std::string& text) {
  return std::strtoull(text.c_str(), nullptr, 16);
}

stats::Amount read_amount(const Json& object) {
  return {get<std::size_t>(object, "blocks", kRequired),
          get<std::size_t>(object, "bytes", kRequired)};
}

// An array of numbers, which is read from its start.
class Numbers {
 public:
  Numbers(const Json& array, const char* key) : array_(array), key_(key) {
    if (!array.is_array()) reject(key, "must hold numbers");
  }

  bool has_more() const noexcept { return at_ < array_.size(); }
  std::size_t next() {
    if (!has_more() || !array_[at_].is_number_unsigned()) reject(key_, "must hold numbers");
    return array_[at_++].get<std::size_t>();
  }
  std::size_t index_under(std::size_t limit) {
    const std::size_t index = next();
    if (index >= limit) reject(key_, "names an entry that is not there");
    return index;
  }
  stats::Series series() {
    const stats::Series read{next(), next(), next()};
    return read.empty() ? stats::Series() : read;
  }
  stats::Pointers pointers() { return {series(), series()}; }

 private:
  const Json& array_;
  const char* key_;
  std::size_t at_ = 0;
};

stats::Frame read_frame(const Json& object) {
  const auto text = [&](const char* key, Need need = kOptional) {
    return get<std::string>(object, key, need);
  };
  return {text("function"),
          text("file", kRequired),
          get<int>(object, "line", kRequired),
          text("module"),
          from_hex(text("offset")),
          text("build_id"),
          text("aliases"),
          text("symbols"),
          get<bool>(object, "inlined"),
          get<bool>(object, "wrapper")};
}

stats::FamilyUsage read_family(const Json& object) {
  const auto figure = [&](const char* key) { return get<std::size_t>(object, key, kRequired); };
  stats::FamilyUsage family{get<std::string>(object, "name", kRequired),
                            figure("size"),
                            {figure("live_blocks"), figure("free_blocks"), figure("live_bytes"),
                             figure("peak_bytes"), figure("meta_bytes"), figure("committed_bytes")},
                            get<std::size_t>(object, "pages"),
                            get<std::size_t>(object, "runs")};
  const auto counts = get_all(object, "occupancy", [](const Json& count) {
    if (!count.is_number_unsigned()) reject("occupancy", "must hold counts");
    return count.get<std::size_t>();
  });
  std::copy_n(counts.begin(), std::min(counts.size(), family.occupancy.size()),
              family.occupancy.begin());
  return family;
}

stats::Location read_location(const Json& object) {
  stats::Location location;
  location.addresses = get<std::string>(object, "addresses");
  if (location.addresses.empty() || object.contains("file")) location.site = read_frame(object);
  if (!location.addresses.empty()) return location;
  location.stack = get_all(object, "stack", read_frame);
  location.start_up_frames = report::count_start_up_frames(location.stack);
  location.allocator = get<std::string>(object, "allocator");
  return location;
}

// It goes step by step, since gcc 12 destroys a nested aggregate twice if a later member throws.
stats::Site read_site(const Json& object) {
  stats::Site site;
  site.family = get<std::string>(object, "family", kRequired);
  site.location = read_location(object);
  site.amount = read_amount(object);
  site.type = get<std::string>(object, "type");
  site.data_type = get<std::string>(object, "data_type");
  if (object.contains("sizes")) site.sizes = Numbers(object["sizes"], "sizes").series();
  site.is_estimate = get<bool>(object, "estimate");
  site.pinned_bytes = get<std::size_t>(object, "pinned_bytes");
  return site;
}

stats::Module read_module(const Json& object) {
  return {get<std::string>(object, "path", kRequired), get<std::string>(object, "build_id")};
}

void expand_addresses(stats::Location& location, const std::vector<stats::Module>& modules) {
  const std::string addresses = std::exchange(location.addresses, {});
  for (char* at = const_cast<char*>(addresses.c_str()); *at != '\0';) {
    const std::size_t index = std::strtoull(at, &at, 16);
    if (*at != ':' || index >= modules.size())
      reject("addresses", "names a module that is not there");
    location.stack.push_back(
        {{}, {}, 0, modules[index].path, std::strtoull(at + 1, &at, 16), modules[index].build_id});
  }
  if (addresses.empty()) return;
  location.site.module = location.stack[0].module;
  location.site.offset = location.stack[0].offset;
  location.site.build_id = location.stack[0].build_id;
}

stats::Residence read_residence(const Json& object) {
  const auto figure = [&](const char* key) { return get<std::size_t>(object, key, kRequired); };
  return {figure("total"), figure("live"), figure("free"), figure("reserve"), figure("own")};
}

stats::HeldMemory read_holder(const Json& object) {
  stats::HeldMemory held;
  held.root = get<std::string>(object, "root", kRequired);
  held.path = get_all(object, "path", [](const Json& step) {
    const stats::Amount amount = read_amount(step);
    return stats::TypeUsage{get<std::string>(step, "name", kRequired), amount};
  });
  if (held.path.empty()) reject("path", "is empty");
  held.location = read_location(object);
  return held;
}

stats::Root read_root(const Json& object) {
  const auto kind = std::ranges::find(report::kRootKinds, get<std::string>(object, "kind"));
  stats::Root root;
  if (kind != report::kRootKinds.end())
    root.kind = static_cast<stats::Root::Kind>(kind - report::kRootKinds.begin());
  root.name = get<std::string>(object, "name");
  root.place = read_frame(object);
  root.frame_bytes = get<std::size_t>(object, "frame_bytes");
  root.thread = get<int>(object, "thread");
  return root;
}

stats::PointerGraph read_graph(const Json& object) {
  stats::PointerGraph graph;
  graph.roots = get_all(object, "roots", read_root);
  graph.places = get_all(object, "places", read_site);
  std::size_t count = graph.roots.size();
  graph.steps = get_all(object, "steps", [&](const Json& array) {
    Numbers numbers(array, "steps");
    stats::Step step;
    step.parent = numbers.index_under(count++);
    step.amount = {numbers.next(), numbers.next()};
    step.is_one_kind = numbers.next() != 0;
    step.sizes = numbers.series();
    while (step.places.empty() || numbers.has_more())
      step.places.push_back(numbers.index_under(graph.places.size()));
    return step;
  });
  graph.edges = get_all(object, "edges", [&](const Json& array) {
    Numbers numbers(array, "edges");
    stats::Edge edge;
    edge.from = numbers.index_under(count);
    edge.to = numbers.index_under(count);
    if (edge.to < graph.roots.size()) reject("edges", "leads to a root");
    edge.blocks = numbers.next();
    edge.is_first = numbers.next() != 0;
    edge.pointers = numbers.pointers();
    return edge;
  });
  return graph;
}

stats::FailableStack read_failable(const Json& object) {
  return {read_site(object), get<std::string>(object, "id")};
}

stats::Leak read_leak(const Json& object) {
  const auto kind = get<std::string>(object, "kind", kRequired);
  if (kind != "direct" && kind != "indirect") reject("kind", "must be direct or indirect");
  const auto read_sample = [](const Json& sample) {
    if (!sample.is_string()) reject("samples", "must hold addresses as text");
    return stats::HiddenAddress(from_hex(sample.get<std::string>()));
  };
  const auto read_holding = [](const Json& holding) {
    stats::Holding read{get<std::size_t>(holding, "leak", kRequired),
                        get<std::size_t>(holding, "holder", kRequired), read_amount(holding)};
    if (holding.contains("pointers"))
      read.pointers = Numbers(holding["pointers"], "pointers").pointers();
    read.field = get<std::string>(holding, "field");
    return read;
  };

  return {read_site(object), kind == "direct", get<bool>(object, "cycle"),
          get_all(object, "samples", read_sample), get_all(object, "holds", read_holding)};
}

// A message has several lines, and is shown as it is.
std::string read_message(const Json& text) {
  if (!text.is_string()) reject("wrong_frees", "must hold text");
  std::istringstream lines(text.get<std::string>());
  std::string message;
  for (std::string line; std::getline(lines, line);) message += report::printable(line) + '\n';
  return message;
}

stats::RuleUse read_rule(const Json& object) {
  return {get<std::string>(object, "rule", kRequired), get<int>(object, "line"),
          read_amount(object), get<std::string>(object, "file"),
          object.contains("through_main") ? read_amount(object["through_main"]) : stats::Amount{}};
}

stats::Fault read_fault(const Json& object) {
  stats::Fault fault;
  fault.kind = get<std::string>(object, "kind", kRequired);
  fault.message = read_message(get<std::string>(object, "message", kRequired));
  fault.location = read_location(object);
  if (object.contains("block")) fault.block = read_site(object["block"]);
  return fault;
}

std::string read_argument(const Json& text) {
  if (!text.is_string()) reject("command", "must hold text");
  return text.get<std::string>();
}

// Only causes are listed, so a leak that no cause holds has to become one.
void check_holdings(std::vector<stats::Leak>& leaks) {
  std::vector<bool> held(leaks.size());
  for (const stats::Leak& leak : leaks) {
    for (const stats::Holding& holding : leak.holds) {
      if (std::max(holding.leak, holding.holder) >= leaks.size())
        reject("holds", "names a leak that is not there");
      if (leak.direct) held[holding.leak] = true;
    }
  }
  for (std::size_t i = 0; i < leaks.size(); ++i) leaks[i].direct = leaks[i].direct || !held[i];
}

Json parse_json(const std::string& text) {
  if (text.find_first_not_of(" \t\r\n") == std::string::npos) {
    throw std::runtime_error(
        "it is empty: the process is still running, or did not reach a normal exit");
  }
  try {
    return Json::parse(text);
  } catch (const Json::parse_error& error) {
    if (error.byte > text.size()) throw std::runtime_error("it is cut short: the JSON ends early");
    throw std::runtime_error("it is not a pagefam report: byte " + std::to_string(error.byte) +
                             " is not valid JSON");
  } catch (const Json::out_of_range&) {
    throw std::runtime_error("it is not a pagefam report: a number in it is too large");
  }
}

}  // namespace

stats::Snapshot parse_report(std::string_view bytes) {
  const Json json = parse_json(to_utf8(bytes));
  const auto version = json.find("version");
  const bool has_version = version != json.end() && version->is_number_unsigned();
  if (has_version && *version > report::kJsonVersion) {
    throw std::runtime_error("it has format version " + version->dump() +
                             ", and this pagefam reads up to version " +
                             std::to_string(report::kJsonVersion) + ". Use a newer pagefam");
  }
  if (!has_version || *version == 0 || !json.contains("families")) {
    throw std::runtime_error(
        "it is not a pagefam report: it needs a whole-number \"version\", and \"families\"");
  }

  stats::Snapshot snapshot{
      get<std::string>(json, "program"),
      get<int>(json, "pid"),
      get_all(json, "families", read_family, kRequired),
      get_all(json, "leaks", read_leak, kRequired),
      get_all(json, "sites", read_site),
      get_all(json, "reachable", read_site),
      get_all(json, "suppressions", read_rule),
      get_all(json, "failable", read_failable),
      get_all(json, "wrong_frees", read_message),
      json.contains("ignored") ? read_amount(json["ignored"]) : stats::Amount{},
      !json.contains("complete") || get<bool>(json, "complete")};
  snapshot.holders = get_all(json, "holders", read_holder);
  if (json.contains("graph")) snapshot.graph = read_graph(json["graph"]);
  snapshot.started_at = get<std::uint64_t>(json, "started_ms");
  snapshot.taken_at = get<std::uint64_t>(json, "taken_ms");
  snapshot.pause = get<std::uint64_t>(json, "pause_us");
  snapshot.faults = get_all(json, "faults", read_fault);
  snapshot.process.command = get_all(json, "command", read_argument);
  snapshot.process.test = get<std::string>(json, "test");
  snapshot.has_symbols = !json.contains("has_symbols") || get<bool>(json, "has_symbols");
  if (json.contains("unchecked"))
    snapshot.unchecked.push_back({snapshot.program, get<std::string>(json, "unchecked")});
  snapshot.profile = get<std::string>(json, "profile");
  if (json.contains("resident")) snapshot.resident = read_residence(json["resident"]);
  const std::vector<stats::Module> modules = get_all(json, "modules", read_module);
  for (stats::Site& site : snapshot.sites) expand_addresses(site.location, modules);
  check_holdings(snapshot.leaks);
  return snapshot;
}

stats::Snapshot read_report(const std::string& path) {
  try {
    std::string bytes;
    if (!os::read_file(path.c_str(), kLargestReport, bytes))
      throw std::runtime_error(errno == EFBIG ? "it is larger than 512 MiB" : std::strerror(errno));
    stats::Snapshot snapshot = parse_report(bytes);
    if (snapshot.program.empty()) snapshot.program = path;
    return snapshot;
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("cannot read " + report::printable(path) + ": " + error.what());
  }
}

}  // namespace pagefam::command
