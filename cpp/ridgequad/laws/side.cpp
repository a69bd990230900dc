#include "ridgequad/laws/side.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/laws/revival.hpp"

namespace ridgequad {
namespace {

constexpr double kNearEnd = 1e3;  // deviations; the bulk would lose digits, measured from further
constexpr double kMildestPole = 0.999;  // the power of the distance, in the mass beside it
constexpr double kBesidePole = 1e-11;   // deviations; a corner this near to one is its stub's edge

// A tail is heavy if its hazard rate, taken between these shares, falls by half. It is exponential
// if from 1e-60 to kDeepShare the rate rises by under a tenth.
constexpr double kHazardShares[] = {0.1,   1e-2,  1e-3,  1e-4,  1e-6,   1e-9,
                                    1e-13, 1e-20, 1e-30, 1e-60, 1e-130, 1e-280};
constexpr double kDeepShare = 1e-250, kHazardFall = 0.5, kHazardRise = 1.1;

double hazard(const Piecewise& density, double inner, double outer) {
  return std::log(inner / outer) / (density.position(outer) - density.position(inner));
}

bool is_heavy(const Piecewise& density) {
  double steepest = 0;
  for (size_t j = 1; j < std::size(kHazardShares); ++j) {
    const double rate = hazard(density, kHazardShares[j - 1], kHazardShares[j]);
    if (rate < kHazardFall * steepest) return true;
    if (std::isfinite(rate)) steepest = std::max(steepest, rate);
  }
  return false;
}

double exponential_rate(const Piecewise& density) {
  const double near = hazard(density, 1e-30, 1e-60), far = hazard(density, 1e-60, kDeepShare);
  return far < kHazardRise * near ? far : kInfinity;
}

// At the one of `anchors` that the panel touches, or else the nearest unless zero is nearer.
void anchor(Panel& panel, const std::vector<double>& anchors) {
  if (panel.anchor != 0) return;
  const double middle = panel.low / 2 + panel.high / 2;
  for (const double point : anchors)
    if (std::abs(middle - point) < std::abs(middle - panel.anchor)) panel.anchor = point;
  for (const double end : {panel.low, panel.high})
    if (std::find(anchors.begin(), anchors.end(), end) != anchors.end()) panel.anchor = end;
  panel.low -= panel.anchor;
  panel.high -= panel.anchor;
}

// The last edge of an unbounded tail is no corner, and no more is that of a stub that was
// continued.
std::vector<double> true_corners(const std::vector<double>& found, std::vector<double> anchors,
                                 double deviation) {
  std::vector<double> corners = anchors;
  for (size_t j = 1; j + 1 < found.size(); ++j) {
    const auto is_beside = [&](double x) {
      return std::abs(found[j] - x) < kBesidePole * deviation;
    };
    if (std::none_of(anchors.begin(), anchors.end(), is_beside)) corners.push_back(found[j]);
  }
  std::sort(corners.begin(), corners.end());
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  return corners;
}

}  // namespace

double origin_of(const Law& law, bool upper) {
  for (const double end : {upper ? law.high : law.low, upper ? law.low : law.high})
    if (std::abs(end - law.mean) < kNearEnd * law.deviation) return end;
  return law.mean;
}

struct Side::Prepared : Landmarks {
  Panels panels;

  Prepared(const Law& law, bool upper) {
    const double sign = upper ? 1 : -1;
    mean = sign * law.mean;
    bottom = upper ? law.low : -law.high;
    top = upper ? law.high : -law.low;
    panels = upper ? law.tabulation().panels : mirrored(law.tabulation().panels);
    noisy = noisy_distance(panels, top);
    corners = corners_of(panels, law.deviation);
    const std::vector<Pole> singular = extend(law.deviation);

    std::vector<double> anchors;
    for (const double end : {bottom, top})
      if (std::isfinite(end)) anchors.push_back(end);
    top_power = panels.back().top().value() == top ? 1 : kInfinity;
    for (const Pole& pole : singular) {
      anchors.push_back(pole.point);
      if (pole.point == top) top_power = pole.power;
      if (pole.power < kMildestPole) poles.push_back(pole);
    }
    for (Panel& panel : panels) anchor(panel, anchors);
    corners = true_corners(corners, anchors, law.deviation);
    measure_from(sign * origin_of(law, upper));
  }

  // Continues far tails and stubs. What is done for the top is done for the bottom in a mirror.
  std::vector<Pole> extend(double deviation) {
    panels = mirrored(panels);
    if (bottom == -kInfinity) continue_upper_tail(panels, -mean, deviation);
    std::vector<Pole> singular = continue_stubs(panels);
    for (Pole& pole : singular) pole.point = -pole.point;
    panels = mirrored(panels);
    far =
        top == kInfinity ? continue_upper_tail(panels, mean, deviation) : FarTail{kInfinity, 0, 0};
    for (const Pole& pole : continue_stubs(panels)) singular.push_back(pole);
    return singular;
  }

  void measure_from(double origin) {
    for (Panel& panel : panels) panel.anchor -= origin;
    for (double& corner : corners) corner -= origin;
    for (Pole& pole : poles) pole.point -= origin;
    for (double* point : {&mean, &bottom, &top}) *point -= origin;
  }
};

Side::Side(const Law& law, bool upper) : Side(Prepared(law, upper), law.deviation) {}

Side::Side(Prepared prepared, double deviation)
    : Landmarks(prepared),
      density(std::move(prepared.panels), far.mass),
      transform(density, deviation),
      heavy(is_heavy(density)),
      steepest_tilt(heavy ? kInfinity : exponential_rate(density)),
      deviation_(deviation) {}

double Side::excess(double x) const {
  return density.excess({0, x}) + std::max(0.0, far.moment - far.mass * x);
}

double Side::log_revival(double frequency) const {
  const std::vector<double>& revivals =
      revivals_.get([&] { return revivals_of(density, transform, deviation_); });
  if (revivals.empty()) return 0;
  const double place = 2 * std::log2(frequency * deviation_);
  return place >= 0 && place < real(revivals.size()) ? revivals[static_cast<size_t>(place)] : 0;
}

}  // namespace ridgequad
