#include "ridgequad/laws/extremes.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"

namespace ridgequad {
namespace {

// Of the log-density at an edge, and of its slope over the narrower neighbour.
constexpr double kLeastJump = 1e-7, kLeastKink = 1e-5;
// Spreads. Under the first, a jump is the noise of a formula; under the second, bisection dug deep.
constexpr double kNoisyWidth = 1e-9, kDeepWidth = 1e-7;
constexpr size_t kWindow = 8;  // panels on each side, among which the one at a corner is narrowest
constexpr double kLeastBesideGap = 1e-30;  // of mass

constexpr double kLogSubnormal = -700, kLogZero = -746;  // between them, a density has few digits
constexpr double kLogFaded = -600;    // a density that falls this far has no end worth resolving
constexpr double kUnmissed = 1e-296;  // a mass that changes no probability which is promised
constexpr double kFar = 1e15;         // spreads, from which a power law no longer shows its centre
constexpr double kStraight = 1e-11;   // the agreement of two stretches' powers, in a power law
constexpr double kLeastPower = 0.01;  // taken for a tail that is not seen to fall
constexpr double kFlatPower = 1e-6;   // a stub whose power is this near to 1 is simply level
constexpr double kSamePower = 1e-6, kSettling = 1e-3;  // changes in it, from one decade to the next

// Of the log-density at the top, in half widths.
double top_slope(const Panel& panel) {
  double slope = 0;
  for (size_t k = 1; k < kPanelTerms; ++k) slope += real(k * k) * panel.terms[k];
  return slope;
}

bool is_broken(const Panel& below, const Panel& above) {
  const double narrower = std::min(below.width(), above.width());
  const double kink = top_slope(below) * (narrower / below.width()) +
                      top_slope(above.mirrored()) * (narrower / above.width());
  return below.high < above.low || std::abs(kink) > kLeastKink ||
         std::abs(below.log_density(1) - above.log_density(0)) > kLeastJump;
}

// Panels from anchor + start to anchor + start exp(reach), in ascending order of the distance, for
// a density that goes as the distance to `power` - 1. `start` is positive.
Panels power_law(double anchor, double start, double log_height, double power, double reach) {
  const double longest = std::min(std::log(2.0), kMostRise / (std::abs(power) + (power < 0)));
  const size_t count = static_cast<size_t>(std::abs(reach) / longest) + 1;
  const double step = std::abs(reach) / real(count), first = std::min(reach, 0.0);
  Series shape;
  for (size_t j = 0; j < kPanelTerms; ++j)
    shape[j] = (power - 1) * std::log1p(std::expm1(step) * panel_nodes()[j]);
  shape = series_through(shape);
  const auto edge = [&](size_t j) {
    const double half = std::exp((first + step * real(j)) / 2);  // the whole may be out of range
    return reach < 0 && j == count ? start : start * half * half;
  };
  Panels panels;
  for (size_t j = 0; j < count; ++j) {
    panels.push_back({anchor, edge(j), edge(j + 1), shape});
    panels.back().terms[0] += log_height + (power - 1) * (std::log(edge(j)) - std::log(start));
  }
  return panels;
}

// NaN unless the last two tenths of the way, in logarithms, agree.
double far_power(const Panels& panels, double far) {
  const Piecewise density(panels);
  const double tenth = std::log(far) / 10;
  const auto level = [&](double back) {
    return density.log_density({0, far * std::exp(-back * tenth)});
  };
  const double inner = (level(2) - level(1)) / tenth, outer = (level(1) - level(0)) / tenth;
  return std::abs(inner - outer) < kStraight * outer ? outer - 1 : std::nan("");
}

}  // namespace

std::vector<double> corners_of(const Panels& panels, double spread) {
  std::vector<double> corners{panels.front().low, panels.back().high};
  const auto is_narrower = [](const Panel& x, const Panel& y) { return x.width() < y.width(); };
  for (size_t p = 0; p < panels.size(); ++p) {
    const Panel& panel = panels[p];
    if (p > 0 && std::min(panels[p - 1].width(), panel.width()) > kNoisyWidth * spread &&
        is_broken(panels[p - 1], panel))
      corners.insert(corners.end(), {panels[p - 1].high, panel.low});
    const Panel* first = panels.data() + (p - std::min(p, kWindow));
    const Panel* end = panels.data() + std::min(panels.size(), p + kWindow + 1);
    if (panel.width() < kDeepWidth * spread && std::min_element(first, end, is_narrower) == &panel)
      corners.insert(corners.end(), {panel.low, panel.high});
  }
  std::sort(corners.begin(), corners.end());
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  return corners;
}

std::vector<std::array<double, 2>> gaps_of(const Panels& panels) {
  const Piecewise density(panels);
  std::vector<std::array<double, 2>> gaps;
  double below = 0;
  for (size_t p = 0; p + 1 < panels.size(); ++p) {
    below += std::exp(density.log_mass(p));
    if (panels[p].high < panels[p + 1].low &&
        std::min(below, density.share_above(p)) > kLeastBesideGap)
      gaps.push_back({panels[p].high, panels[p + 1].low});
  }
  return gaps;
}

FarTail continue_upper_tail(Panels& panels, double centre, double spread) {
  const bool has_digits = panels.back().terms[0] < kLogZero;  // it comes from a log-density
  size_t last = panels.size() - 1;
  while (last > 0 && (panels[last].stub || !(has_digits || panels[last].terms[0] > kLogSubnormal)))
    --last;
  const Panel panel = panels[last];
  const double far = panel.high, level = panel.log_density(1);
  const bool far_out = far > kFar * std::max({spread, std::abs(centre), 1.0});
  const double power = far_out ? far_power(panels, far) : std::nan("");
  const double distance = std::max(far - centre, spread);
  const double index = power > 0 ? power : -2 * panel.terms[1] * (distance / panel.width()) - 1;
  double log_lost = level + std::log(distance / std::max(index, kLeastPower)), end = far;
  if (power > 0 && log_lost > std::log(kUnmissed) && 2 * far < kFarthestEdge) {
    const double reach =
        std::min(std::log(kFarthestEdge / far), (log_lost - std::log(kLeastMass)) / power);
    const Panels more = power_law(0, far, level, -power, reach);
    panels.resize(last + 1);
    panels.insert(panels.end(), more.begin(), more.end());
    log_lost -= power * reach;
    end = more.back().high;
  }
  const double mean_ratio = index > kLeastPowerOfMean ? index / (index - 1) : kInfinity;
  const double moment = std::exp(log_lost + std::log(std::abs(end)));
  return {power, std::exp(log_lost), moment > 0 ? moment * mean_ratio : 0};
}

std::vector<Pole> continue_stubs(Panels& panels) {
  Panels longer;
  std::vector<Pole> poles;
  const auto touch = [&](size_t p) {
    return p + 1 < panels.size() && panels[p + 1].bottom() - panels[p].top() <= 0;
  };
  const auto is_resolved = [&](size_t p) { return !panels[p].stub && panels[p].anchor == 0; };
  for (size_t p = 0; p < panels.size(); ++p) {
    const Panel& stub = panels[p];
    longer.push_back(stub);
    if (!stub.stub || stub.anchor != 0 || p == 0 || !touch(p - 1) || !is_resolved(p - 1)) continue;
    // Between two resolved panels a stub holds a jump, unless the one below climbs towards a pole.
    const double log_height = panels[p - 1].log_density(1);
    const double power = std::exp(log_height - stub.terms[0]), width = stub.width();
    const double slope = 2 * top_slope(panels[p - 1]) * (width / panels[p - 1].width());
    if (std::abs(power - 1) < kFlatPower ||
        width > kDeepWidth * std::max(1.0, std::abs(stub.high)) ||
        std::abs(slope + power - 1) > std::abs(power - 1) / 2)
      continue;
    poles.push_back({stub.high, power});
    const double log_mass = stub.log_mass();
    const double reach =
        std::min(std::log(width) - std::log(kLeastMass), (log_mass - std::log(kLeastMass)) / power);
    if (!(reach > 0)) continue;
    longer.pop_back();
    const Panels more = mirrored(power_law(-stub.high, width, log_height, power, -reach));
    longer.insert(longer.end(), more.begin(), more.end());
    const double rest = -more.back().high;
    longer.push_back(stub_panel(stub.high, -rest, 0, log_mass - power * reach - std::log(rest)));
  }
  panels = std::move(longer);
  return poles;
}

// Towards an end the power of the distance settles, unless the formula cancels there.
double noisy_distance(const Panels& panels, double end) {
  const Panel& last = panels.back();
  const bool resolved = last.high == end && !last.stub;
  if (end == 0 || std::isinf(end) || panels.size() < 2 || resolved || last.terms[0] < kLogFaded)
    return 0;
  const Piecewise density(panels);
  std::vector<double> distances, powers;
  double previous = 0;
  for (double decade = 1e-2; decade > 5e-13; decade /= 10) {
    const double distance = end - (end - std::abs(end) * decade);
    const double level = density.log_density({end, -distance});
    if (!std::isfinite(level)) continue;
    if (!distances.empty())
      powers.push_back((level - previous) / std::log(distance / distances.back()));
    distances.push_back(distance);
    previous = level;
  }
  powers.push_back(std::exp(panels[panels.size() - 2].log_density(1) - last.terms[0]) - 1);
  double least = kInfinity, change = 0;
  for (size_t j = 1; j < powers.size(); ++j) {
    change = std::abs(powers[j] - powers[j - 1]);
    if (change > std::max(kSamePower, least) && least < kSettling) return distances[j];
    least = std::min(least, change);
  }
  return change < kSamePower ? 0 : end - last.low;
}

}  // namespace ridgequad
