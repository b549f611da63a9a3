#include "report/json.hpp"

#include <spdlog/fmt/fmt.h>

#include <nlohmann/json.hpp>

#include "report/types.hpp"

namespace pagefam::report {
namespace {

using Json = nlohmann::ordered_json;

// Addresses are written as text, since JSON numbers are often read as doubles.
std::string hex(std::uintptr_t value) { return fmt::format("{:#x}", value); }

template <class Item, class Convert>
Json array_of(const std::vector<Item>& items, Convert convert) {
  Json array = Json::array();
  for (const Item& item : items) array.push_back(convert(item));
  return array;
}

Json with_amount(Json object, const stats::Amount& amount) {
  object["blocks"] = amount.blocks;
  object["bytes"] = amount.bytes;
  return object;
}

Json frame_json(const stats::Frame& frame) {
  return {{"file", frame.file},     {"line", frame.line},          {"function", frame.function},
          {"module", frame.module}, {"offset", hex(frame.offset)}, {"build_id", frame.build_id}};
}

Json family_json(const stats::FamilyUsage& family) {
  const pf_usage& usage = family.usage;
  return {{"name", family.name},
          {"size", family.size},
          {"live_blocks", usage.live_blocks},
          {"free_blocks", usage.free_blocks},
          {"live_bytes", usage.live_bytes},
          {"peak_bytes", usage.peak_bytes},
          {"meta_bytes", usage.meta_bytes},
          {"committed_bytes", usage.committed_bytes},
          {"pages", family.pages},
          {"runs", family.runs},
          {"occupancy", family.occupancy}};
}

Json location_json(const stats::Location& location) {
  Json object = frame_json(location.site);
  object["stack"] = array_of(location.stack, frame_json);
  return object;
}

Json site_json(const stats::Site& site) {
  Json object = with_amount({{"family", site.family}}, site.amount);
  if (!site.type.empty()) object["type"] = site.type;
  object.update(location_json(site.location));
  return object;
}

Json type_json(const stats::TypeUsage& type) {
  return with_amount({{"name", type.name}}, type.amount);
}

Json holder_json(const stats::HeldMemory& held) {
  Json object = {{"root", held.root}, {"path", array_of(held.path, type_json)}};
  object.update(location_json(held.location));
  return object;
}

Json leak_json(const stats::Leak& leak) {
  Json object = site_json(leak);
  object["kind"] = leak.direct ? "direct" : "indirect";
  object["cycle"] = leak.cycle;
  object["samples"] =
      array_of(leak.samples, [](stats::HiddenAddress sample) { return sample.hex(); });
  object["holds"] = array_of(leak.holds, [](const stats::Holding& holding) {
    return with_amount({{"leak", holding.leak}, {"holder", holding.holder}}, holding.amount);
  });
  return object;
}

Json rule_json(const stats::RuleUse& use) {
  return with_amount({{"rule", use.rule}, {"line", use.line}}, use.amount);
}

}  // namespace

std::string format_json(const stats::Snapshot& snapshot) {
  Json report = {{"version", kJsonVersion},
                 {"program", snapshot.program},
                 {"pid", snapshot.pid},
                 {"complete", snapshot.complete},
                 {"started_ms", snapshot.started_at},
                 {"taken_ms", snapshot.taken_at},
                 {"pause_us", snapshot.pause},
                 {"families", array_of(snapshot.families, family_json)},
                 {"types", array_of(usage_by_type(snapshot), type_json)},
                 {"holders", array_of(snapshot.holders, holder_json)},
                 {"leaks", array_of(snapshot.leaks, leak_json)},
                 {"sites", array_of(snapshot.sites, site_json)},
                 {"reachable", array_of(snapshot.reachable, site_json)},
                 {"suppressions", array_of(snapshot.suppressions, rule_json)},
                 {"ignored", with_amount(Json::object(), snapshot.ignored)}};
  for (const stats::FailableStack& stack : snapshot.failable)
    (report["failable"].emplace_back(site_json(stack)))["id"] = stack.id;
  if (!snapshot.wrong_frees.empty()) report["wrong_frees"] = snapshot.wrong_frees;
  return report.dump(1, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace pagefam::report
