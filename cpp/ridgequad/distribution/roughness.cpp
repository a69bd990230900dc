#include "ridgequad/distribution/roughness.hpp"

#include <algorithm>
#include <utility>

namespace ridgequad {
namespace {

constexpr size_t kMostPairs = 20'000;
constexpr double kLogUnseen = -45;  // of a panel's mass, unless it is near the top

std::vector<Interval> merged(std::vector<Interval> parts) {
  std::sort(parts.begin(), parts.end(), [](Interval x, Interval y) { return x.low < y.low; });
  std::vector<Interval> whole;
  for (const Interval& part : parts) {
    if (whole.empty() || part.low > whole.back().high) whole.push_back(part);
    whole.back().high = std::max(whole.back().high, part.high);
  }
  return whole;
}

}  // namespace

std::vector<Interval> rough_places_of(const Side& side, double scale, double cut, double narrow) {
  std::vector<Interval> places;
  const double end = side.transform.place_of(cut);
  if (cut < side.transform.last_mark()) places.push_back({scale * end, scale * end});
  for (const double corner : side.corners)
    if (corner <= end || cut == side.transform.last_mark())
      places.push_back({scale * corner, scale * corner});
  const Panels& panels = side.density.panels();
  for (size_t p = 0; real(p) < cut; ++p) {
    const bool is_seen = side.density.log_mass(p) > kLogUnseen || side.top < kInfinity;
    if (is_seen && scale * panels[p].width() < narrow)
      places.push_back({scale * panels[p].bottom().value(), scale * panels[p].top().value()});
  }
  return merged(std::move(places));
}

std::optional<std::vector<Interval>> rough_sum(const std::vector<Interval>& first,
                                               const std::vector<Interval>& second) {
  if (first.size() * second.size() > kMostPairs) return {};
  std::vector<Interval> sums;
  for (const Interval& x : first)
    for (const Interval& y : second) sums.push_back({x.low + y.low, x.high + y.high});
  return merged(std::move(sums));
}

}  // namespace ridgequad
