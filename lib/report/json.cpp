#include "report/json.hpp"

#include <spdlog/fmt/fmt.h>

#include "report/json_writer.hpp"
#include "report/types.hpp"

namespace pagefam::report {
namespace {

using Numbers = std::vector<std::size_t>;

Numbers numbers_of(const stats::Series& series) {
  return series.empty() ? Numbers{1, 0, 0} : Numbers{series.least, series.most, series.stride};
}

Numbers joined(std::initializer_list<Numbers> parts) {
  Numbers all;
  for (const Numbers& part : parts) all.insert(all.end(), part.begin(), part.end());
  return all;
}

Numbers numbers_of(const stats::Pointers& pointers) {
  return joined({numbers_of(pointers.offsets), numbers_of(pointers.inner)});
}

Numbers numbers_of(const stats::Step& step) {
  return joined({{step.parent, step.amount.blocks, step.amount.bytes, step.is_one_kind},
                 numbers_of(step.sizes),
                 step.places});
}

Numbers numbers_of(const stats::Edge& edge) {
  return joined({{edge.from, edge.to, edge.blocks, edge.is_first}, numbers_of(edge.pointers)});
}

// Each function `fields` writes the fields of one kind of object.
class ReportWriter : public JsonWriter {
 public:
  ReportWriter(os::Sink sink, bool has_occupancy) noexcept
      : JsonWriter(sink), has_occupancy(has_occupancy) {}

  const bool has_occupancy;

  template <class Item>
  void write(const Item& item) {
    if constexpr (std::is_integral_v<Item> || std::is_convertible_v<Item, std::string_view>) {
      value(item);
    } else if constexpr (std::is_same_v<Item, stats::HiddenAddress>) {
      value(item.hex());
    } else if constexpr (requires { numbers_of(item); }) {
      numbers(numbers_of(item));
    } else if constexpr (requires { item.begin(); }) {
      array(item, [this](const auto& each) { this->write(each); });
    } else {
      object([&] { fields(item); });
    }
  }

  template <class Item>
  void put(std::string_view name, const Item& item) {
    field(name);
    write(item);
  }

  void fields(const stats::Amount& amount) {
    put("blocks", amount.blocks);
    put("bytes", amount.bytes);
  }

  void fields(const stats::Frame& frame) {
    put("file", frame.file);
    put("line", frame.line);
    put("function", frame.function);
    put("module", frame.module);
    // Addresses are written as text, since JSON numbers are often read as doubles.
    put("offset", fmt::format("{:#x}", frame.offset));
    put("build_id", frame.build_id);
    if (!frame.aliases.empty()) put("aliases", frame.aliases);
    if (!frame.symbols.empty()) put("symbols", frame.symbols);
    if (frame.is_inlined) put("inlined", true);
    if (frame.is_wrapper) put("wrapper", true);
  }

  void fields(const stats::FamilyUsage& family) {
    put("name", family.name);
    put("size", family.size);
    put("live_blocks", family.usage.live_blocks);
    put("free_blocks", family.usage.free_blocks);
    put("live_bytes", family.usage.live_bytes);
    put("peak_bytes", family.usage.peak_bytes);
    put("meta_bytes", family.usage.meta_bytes);
    put("committed_bytes", family.usage.committed_bytes);
    put("pages", family.pages);
    put("runs", family.runs);
    if (has_occupancy) put("occupancy", family.occupancy);
  }

  void fields(const stats::Location& location) {
    if (location.addresses.empty()) {
      fields(location.site);
    } else if (!location.site.file.empty()) {
      put("file", location.site.file);
      put("line", location.site.line);
      put("function", location.site.function);
    }
    if (!location.allocator.empty()) put("allocator", location.allocator);
    location.addresses.empty() ? put("stack", location.stack)
                               : put("addresses", location.addresses);
  }

  void fields(const stats::Site& site) {
    put("family", site.family);
    fields(site.amount);
    if (!site.type.empty()) put("type", site.type);
    if (!site.data_type.empty()) put("data_type", site.data_type);
    if (!site.sizes.empty()) put("sizes", site.sizes);
    if (site.is_estimate) put("estimate", true);
    if (site.pinned_bytes != 0) put("pinned_bytes", site.pinned_bytes);
    fields(site.location);
  }

  void fields(const stats::Module& module) {
    put("path", module.path);
    put("build_id", module.build_id);
  }

  void fields(const stats::Residence& resident) {
    put("total", resident.total);
    put("live", resident.live);
    put("free", resident.free);
    put("reserve", resident.reserve);
    put("own", resident.own);
  }

  void fields(const stats::TypeUsage& type) {
    put("name", type.name);
    fields(type.amount);
  }

  void fields(const stats::HeldMemory& held) {
    put("root", held.root);
    put("path", held.path);
    fields(held.location);
  }

  void fields(const stats::Holding& holding) {
    put("leak", holding.leak);
    put("holder", holding.holder);
    fields(holding.amount);
    if (!holding.pointers.inner.empty()) put("pointers", holding.pointers);
    if (!holding.field.empty()) put("field", holding.field);
  }

  void fields(const stats::Root& root) {
    put("kind", kRootKinds[static_cast<std::size_t>(root.kind)]);
    put("name", root.name);
    fields(root.place);
    if (root.thread != 0) put("thread", root.thread), put("frame_bytes", root.frame_bytes);
  }

  void fields(const stats::PointerGraph& graph) {
    put("roots", graph.roots);
    put("places", graph.places);
    put("steps", graph.steps);
    put("edges", graph.edges);
  }

  void fields(const stats::Leak& leak) {
    fields(static_cast<const stats::Site&>(leak));
    put("kind", leak.direct ? "direct" : "indirect");
    put("cycle", leak.cycle);
    put("samples", leak.samples);
    put("holds", leak.holds);
  }

  void fields(const stats::RuleUse& use) {
    put("rule", use.rule);
    put("line", use.line);
    fields(use.amount);
    put("file", use.file);
    if (use.through_main.blocks != 0) put("through_main", use.through_main);
  }

  void fields(const stats::Fault& fault) {
    put("kind", fault.kind);
    put("message", fault.message);
    fields(fault.location);
    if (!fault.block.family.empty()) put("block", fault.block);
  }

  void fields(const stats::FailableStack& stack) {
    fields(static_cast<const stats::Site&>(stack));
    put("id", stack.id);
  }

  void fields(const stats::Snapshot& snapshot) {
    put("version", kJsonVersion);
    put("program", snapshot.program);
    put("pid", snapshot.pid);
    if (!snapshot.process.command.empty()) put("command", snapshot.process.command);
    if (!snapshot.process.test.empty()) put("test", snapshot.process.test);
    put("complete", snapshot.complete);
    if (!snapshot.unchecked.empty()) put("unchecked", snapshot.unchecked[0].reason);
    if (!snapshot.has_symbols) put("has_symbols", false);
    if (!snapshot.profile.empty()) put("profile", snapshot.profile);
    put("started_ms", snapshot.started_at);
    put("taken_ms", snapshot.taken_at);
    put("pause_us", snapshot.pause);
    put("families", snapshot.families);
    if (snapshot.resident.in_heap() != 0) put("resident", snapshot.resident);
    if (!snapshot.modules.empty()) put("modules", snapshot.modules);
    const std::map<std::string, std::size_t> estimates = estimates_by_type(snapshot);
    field("types");
    array(snapshot.has_symbols ? usage_by_type(snapshot) : std::vector<stats::TypeUsage>(),
          [&](const stats::TypeUsage& type) {
            object([&] {
              fields(type);
              if (estimates.contains(type.name)) put("estimate", true);
            });
          });
    put("holders", snapshot.holders);
    if (!snapshot.graph.steps.empty()) put("graph", snapshot.graph);
    put("leaks", snapshot.leaks);
    put("sites", snapshot.sites);
    put("reachable", snapshot.reachable);
    put("suppressions", snapshot.suppressions);
    put("ignored", snapshot.ignored);
    if (!snapshot.failable.empty()) put("failable", snapshot.failable);
    if (!snapshot.wrong_frees.empty()) put("wrong_frees", snapshot.wrong_frees);
    if (!snapshot.faults.empty()) put("faults", snapshot.faults);
  }
};

}  // namespace

void write_json(const stats::Snapshot& snapshot, os::Sink sink) {
  ReportWriter writer(sink, snapshot.profile.empty());
  writer.write(snapshot);
  writer.finish();
}

std::string format_json(const stats::Snapshot& snapshot) {
  std::string text;
  write_json(snapshot, [&](std::string_view piece) { text += piece; });
  return text;
}

}  // namespace pagefam::report
