#include "formats/html/timeline.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "formats/holders_text.hpp"
#include "formats/markup.hpp"
#include "report/types.hpp"

namespace pagefam::command {
namespace {

// These are in the picture's own units. The margins are for the labels of the axes.
constexpr double kPlotWidth = 1000;
constexpr double kPlotHeight = 200;
constexpr double kLeftMargin = 70;
constexpr double kOtherMargins = 30;

struct Curve {
  std::string name;
  std::string style;
  std::vector<double> bytes;
};

std::vector<Curve> curves_of(const History& history) {
  constexpr std::size_t kMostTypes = 5;
  Curve resident{"resident", "resident", {}};
  Curve live{"all that is live", "total", std::vector<double>(history.size())};
  std::map<std::string, std::vector<double>> by_type;
  for (std::size_t moment = 0; moment < history.size(); ++moment) {
    resident.bytes.push_back(static_cast<double>(history[moment].resident.total));
    for (const auto& [name, amount] : report::usage_by_type(history[moment])) {
      by_type.try_emplace(name, history.size()).first->second[moment] =
          static_cast<double>(amount.bytes);
      live.bytes[moment] += static_cast<double>(amount.bytes);
    }
  }
  std::vector<Curve> curves;
  curves.reserve(by_type.size() + 2);
  for (auto& [name, bytes] : by_type) curves.push_back({name, "", std::move(bytes)});
  std::ranges::stable_sort(curves, std::greater{},
                           [](const Curve& curve) { return std::ranges::max(curve.bytes); });
  curves.resize(std::min(curves.size(), kMostTypes));
  for (std::size_t i = 0; i < curves.size(); ++i) curves[i].style = "line" + std::to_string(i);
  curves.insert(curves.begin(), live);
  if (std::ranges::min(resident.bytes) > 0) curves.insert(curves.begin(), resident);
  return curves;
}

// Gives 1, 2 or 5 times a power of ten, so that an axis has at most five steps.
double step_for(double extent) {
  const double power = std::pow(10, std::floor(std::log10(extent / 5)));
  const double multiple = extent / 5 / power;
  return power * (multiple <= 1 ? 1 : multiple <= 2 ? 2 : multiple <= 5 ? 5 : 10);
}

struct Clock {
  explicit Clock(double seconds)
      : unit(seconds > 3 * 3600 ? 3600
             : seconds > 180    ? 60
                                : 1),
        name(unit == 3600 ? " h"
             : unit == 60 ? " min"
                          : " s") {}

  std::string show(double seconds) const {
    std::ostringstream text;
    text.precision(3);
    text << seconds / unit << name;
    return text.str();
  }

  double unit;
  const char* name;
};

void write_axes(std::ostream& page, double top, double span, const Clock& clock) {
  for (int i = 0; i * step_for(top) <= top; ++i) {
    const double y = kPlotHeight * (1 - i * step_for(top) / top);
    page << "<path class=grid d=\"M0," << y << "h" << kPlotWidth
         << "\"/><text class=y x=-8 y=" << y + 4 << '>' << short_size(i * step_for(top))
         << "</text>";
  }
  const double step = step_for(span / clock.unit) * clock.unit;
  for (int i = 0; i * step <= span; ++i) {
    const double x = kPlotWidth * i * step / span;
    page << "<path class=grid d=\"M" << x << ',' << kPlotHeight << "v6\"/><text class=x x=" << x
         << " y=" << kPlotHeight + 22 << '>' << clock.show(i * step) << "</text>";
  }
}

}  // namespace

void write_timeline(std::ostream& page, const History& history) {
  if (history.size() < 2) return;
  const std::vector<Curve> curves = curves_of(history);
  double top = 5;
  for (const Curve& curve : curves) top = std::max(top, std::ranges::max(curve.bytes));
  top = std::ceil(top / step_for(top)) * step_for(top);
  const auto seconds_at = [&](std::size_t moment) {
    return static_cast<double>(history[moment].taken_at - history.front().taken_at) / 1000;
  };
  const double span = std::max(seconds_at(history.size() - 1), 0.001);
  const Clock clock(span);
  const auto x_of = [&](std::size_t moment) { return kPlotWidth * seconds_at(moment) / span; };

  page << "<section class=timeline><h2>Timeline of " << user_text(history.front().program)
       << " (pid " << history.front().pid
       << ")</h2><svg role=group aria-label=\"Bytes over time\" viewBox=\"" << -kLeftMargin
       << " -10 " << kPlotWidth + kLeftMargin + kOtherMargins << ' '
       << kPlotHeight + kOtherMargins + 10 << "\">";
  write_axes(page, top, span, clock);
  for (const Curve& curve : curves) {
    const auto y_of = [&](std::size_t moment) {
      return kPlotHeight * (1 - curve.bytes[moment] / top);
    };
    page << "<g class=" << curve.style << "><polyline points=\"";
    for (std::size_t moment = 0; moment < history.size(); ++moment)
      page << x_of(moment) << ',' << y_of(moment) << ' ';
    page << "\"/>";
    for (std::size_t moment = 0; moment < history.size(); ++moment)
      page << "<circle r=3.5 cx=" << x_of(moment) << " cy=" << y_of(moment) << " />";
    page << "</g>";
  }
  // Each snapshot has the strip around it, which puts its values in the legend.
  for (std::size_t moment = 0; moment < history.size(); ++moment) {
    const double from = moment == 0 ? -10 : (x_of(moment - 1) + x_of(moment)) / 2;
    const double to =
        moment + 1 == history.size() ? kPlotWidth + 10 : (x_of(moment) + x_of(moment + 1)) / 2;
    page << "<g class=sample tabindex=0 role=img aria-label=\"Snapshot " << moment + 1 << " of "
         << history.size() << ", at " << clock.show(seconds_at(moment)) << "\" data-values=\"";
    for (const Curve& curve : curves) page << short_size(curve.bytes[moment]) << '|';
    page << "\"><path d=\"M" << x_of(moment) << ",0v" << kPlotHeight << "\"/><rect x=" << from
         << " width=" << to - from << " height=" << kPlotHeight << " /></g>";
  }
  page
      << "</svg><div aria-live=polite><p class=note>From the first of " << history.size()
      << " snapshots to the last. Point at one, or tab to it, for its values.</p><ul class=legend>";
  for (const Curve& curve : curves) {
    page << "<li class=" << curve.style << "><span>" << user_text(curve.name) << ": <b>"
         << short_size(curve.bytes.front()) << " to " << short_size(curve.bytes.back())
         << "</b></span>";
  }
  page << "</ul></div></section>\n";
}

}  // namespace pagefam::command
