#include "formats/html/flame_graph.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "base/type_names.hpp"
#include "formats/holders_text.hpp"
#include "formats/markup.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// A box has its parent's index, its name, and whether that is a type's.
struct Flames {
  using Key = std::tuple<std::size_t, std::string, bool>;

  std::size_t add(const Key& key, double more) {
    const auto [entry, is_new] = boxes.try_emplace(key, bytes.size());
    if (is_new) bytes.push_back(0);
    bytes[entry->second] += more;
    return entry->second;
  }

  std::map<Key, std::size_t> boxes;
  std::vector<double> bytes{0};  // The first is the sum of all.
};

void write_boxes(std::ostream& page, const Flames& flames, std::size_t parent) {
  constexpr double kNarrowest = 0.002;  // This share is about two pixels.
  page << "<div class=row>";
  for (auto box = flames.boxes.lower_bound({parent, "", false});
       box != flames.boxes.end() && std::get<0>(box->first) == parent; ++box) {
    const double bytes = flames.bytes[box->second];
    if (bytes <= 0 || bytes < kNarrowest * flames.bytes[0]) continue;
    const std::string name = user_text(std::get<1>(box->first));
    page << "<div style=width:" << 100 * bytes / flames.bytes[parent] << "%><button"
         << (std::get<2>(box->first) ? " class=type" : "") << " title=\"" << name << ", "
         << short_size(bytes) << "\">" << name << "</button>";
    write_boxes(page, flames, box->second);
    page << "</div>";
  }
  page << "</div>";
}

}  // namespace

void write_flame_graph(std::ostream& page, const stats::Snapshot& snapshot) {
  constexpr std::size_t kDeepest = 16;
  Flames flames;
  for (const stats::Site& site : snapshot.sites) {
    const auto bytes = static_cast<double>(site.amount.bytes);
    flames.bytes[0] += bytes;
    // Stacks are cut off at their outer end, so only this way up do equal ones line up.
    const std::string type = report::type_of(site);
    std::size_t box = flames.add({0, type, true}, bytes);
    std::size_t depth = 0;
    for (const stats::Frame& frame : report::frames_past_wrappers(site.location)) {
      const std::string name =
          frame.function.empty() ? report::place_of(frame) : bare_function(frame.function);
      if (name + "()" == type || (depth != 0 && report::is_system(frame)) || depth++ >= kDeepest)
        continue;
      box = flames.add({box, name.substr(frame.function.empty() ? name.rfind('/') + 1 : 0), false},
                       bytes);
    }
  }
  if (flames.bytes[0] == 0) return;
  page << "<h2>Flame graph of live bytes</h2><p class=note>Types are on top, with the functions "
          "that allocated them and their callers below. "
          "Click a box to widen it, and again to go back.</p><div class=flames>";
  write_boxes(page, flames, 0);
  page << "</div>\n";
}

}  // namespace pagefam::command
