#include "process/tally.hpp"

#include <charconv>

#include "process/state.hpp"

namespace pagefam::process {
namespace {

std::uint64_t key_of(std::string_view text) noexcept { return std::hash<std::string_view>{}(text); }

// A key covers all that a profile says of a site, except for amounts. It has no address that
// differs between processes.
class SiteKeys {
 public:
  explicit SiteKeys(std::uint64_t program) noexcept : program_(program) {}

  std::uint64_t of(const leaks::Census::Entry& entry) {
    const heap::Origin& origin = heap::origin_of(entry.origin);
    std::uint64_t key = program_;
    for (const std::uint64_t part :
         {key_of(entry.family), key_of(entry.type), key_of(origin.file), key_of(origin.function),
          static_cast<std::uint64_t>(origin.line), std::uint64_t{entry.is_estimate},
          entry.sizes.least, entry.sizes.most, entry.sizes.stride})
      key = mix(key, part);
    for (const heap::Stack* innermost : {origin.site, origin.stack}) {
      for (const heap::Stack* frame = innermost; frame != nullptr; frame = frame->inner())
        key = mix(mix(key, of(*frame->module)), frame->address - frame->module->loaded.bias);
    }
    return key;
  }

 private:
  std::uint64_t of(const heap::Module& module) {
    const auto [entry, is_new] = modules_.try_emplace(&module);
    const auto* id = reinterpret_cast<const char*>(module.build_id.data());
    if (is_new) entry->second = mix(key_of(module.path), key_of({id, module.build_id.size()}));
    return entry->second;
  }

  std::uint64_t program_;
  std::map<const heap::Module*, std::uint64_t> modules_;
};

}  // namespace

std::string format_tally(const leaks::Census& census) {
  std::string line;
  const auto add = [&](std::initializer_list<std::uint64_t> numbers) {
    for (std::array<char, 16> digits; const std::uint64_t number : numbers)
      line.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number, 16).ptr) +=
          ' ';
  };
  const std::uint64_t program = key_of(program_as_run());
  const auto& [total, live, free, reserve, own] = census.resident;
  add({program, total, live, free, reserve, own, census.families.size()});
  for (const stats::FamilyUsage& family : census.families) {
    const pf_usage& usage = family.usage;
    add({key_of(family.name), usage.live_blocks, usage.live_bytes, usage.peak_bytes,
         usage.committed_bytes});
  }
  SiteKeys keys(program);
  for (const leaks::Census::Entry& entry : census.entries) {
    if (entry.amount.blocks != 0)
      add({keys.of(entry), entry.amount.blocks, entry.amount.bytes, entry.pinned_bytes});
  }
  return line += '\n';
}

}  // namespace pagefam::process
