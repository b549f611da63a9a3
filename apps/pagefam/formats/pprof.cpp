#include <algorithm>
#include <map>
#include <protozero/pbf_writer.hpp>

#include "formats/pprof.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// These are the numbers of the fields in pprof's profile.proto.
enum ProfileField : protozero::pbf_tag_type {
  kSampleType = 1,
  kSample,
  kMapping,
  kLocation,
  kFunction,
  kStrings,
  kTime = 9,
  kComment = 13,
  kDefaultType
};

class Profile {
 public:
  explicit Profile(const stats::Snapshot& snapshot) {
    text("");
    for (const auto& [name, unit] :
         {std::pair("inuse_objects", "count"), std::pair("inuse_space", "bytes")})
      add(kSampleType, {{1, text(name)}, {2, text(unit)}});
    // The mapping says that the names are complete, so that pprof does not look for the program.
    add(kMapping, {{1, 1}, {5, text(snapshot.program)}, {7, 1}, {8, 1}, {9, 1}, {10, 1}});
    writer_.add_uint64(kTime, snapshot.taken_at * 1'000'000);
    if (std::ranges::any_of(snapshot.sites, &stats::Site::is_estimate))
      writer_.add_uint64(kComment, text("Sizes by stack are estimates from samples."));
    writer_.add_uint64(kDefaultType, text("inuse_space"));
  }

  void add_site(const stats::Site& site) {
    std::vector<std::uint64_t> places{place({report::type_of(site), "", 0, "", 0})};
    for (const stats::Frame& frame : report::frames_past_wrappers(site.location))
      places.push_back(place(frame));
    const std::array<std::uint64_t, 2> values{site.amount.blocks, site.amount.bytes};
    protozero::pbf_writer sample(writer_, kSample);
    sample.add_packed_uint64(1, places.begin(), places.end());
    sample.add_packed_uint64(2, values.begin(), values.end());
  }

  std::string bytes;

 private:
  using Fields = std::initializer_list<std::pair<protozero::pbf_tag_type, std::uint64_t>>;

  static void fill(protozero::pbf_writer message, Fields fields) {
    for (const auto& [field, value] : fields) message.add_uint64(field, value);
  }
  void add(ProfileField field, Fields fields) { fill({writer_, field}, fields); }

  std::uint64_t text(std::string_view value) {
    const auto [entry, is_new] = texts_.try_emplace(std::string(value), texts_.size());
    if (is_new) writer_.add_string(kStrings, report::printable(value));
    return entry->second;
  }

  std::uint64_t place(const stats::Frame& frame) {
    const std::uint64_t name =
        text(frame.function.empty() ? report::place_of(frame) : frame.function.string());
    const std::uint64_t file = text(frame.file);
    const auto [function, is_new] = functions_.try_emplace({name, file}, functions_.size() + 1);
    if (is_new) add(kFunction, {{1, function->second}, {2, name}, {4, file}});
    const auto line = static_cast<std::uint64_t>(frame.line);
    const auto [location, is_first] =
        locations_.try_emplace({function->second, line}, locations_.size() + 1);
    if (is_first) {
      protozero::pbf_writer message(writer_, kLocation);
      message.add_uint64(1, location->second);
      message.add_uint64(2, 1);
      fill({message, 4}, {{1, function->second}, {2, line}});
    }
    return location->second;
  }

  protozero::pbf_writer writer_{bytes};
  std::map<std::string, std::uint64_t> texts_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, std::uint64_t> functions_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, std::uint64_t> locations_;
};

}  // namespace

std::string format_pprof(const stats::Snapshot& snapshot) {
  Profile profile(snapshot);
  for (const stats::Site& site : snapshot.sites) profile.add_site(site);
  return profile.bytes;
}

}  // namespace pagefam::command
