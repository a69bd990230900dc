#include "ridgequad/grid/tilt.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr int kMostSteps = 1000;      // a guard against a ladder that stalls
constexpr double kOvershoot = 1.001;  // so that rounding cannot leave a tilt just short of the last
// Calibrated: how far a step may exceed a normal law's loss of digits, and how it shrinks if it
// does.
constexpr double kStepSlack = 1.2, kStepShrink = 0.7;
// Calibrated: a coarse search for Chernoff's exponent, which stops at gains under 1%.
constexpr double kSearchRatios[] = {0.7, 1.4}, kWorthwhile = 0.99;
constexpr double kFineRatios[] = {1.2, 1.09, 1.04,
                                  1.02};  // towards a pole, where the best one lies

// The tilted law is then so wide that a steeper tilt costs many frequencies.
bool has_exponential_tail(const Cumulants& law) { return 2 * law.tail_variance >= law.variance; }

}  // namespace

std::vector<Window> plan_windows(const Flank& flank, double spacing, double steepest,
                                 double log_floor) {
  const auto origin = static_cast<double>(flank.origin);
  std::vector<Window> windows;
  Window current{0, cumulants(flank.factors, 0), 0, flank.count};
  for (int steps = 0; current.end > 0; ++steps) {
    poll();
    const Cumulants& law = current.law;
    const double reach = has_exponential_tail(law) ? spacing / 2 * std::sqrt(law.variance) : 0;
    if (law.mean - reach <= std::max(origin, 1.0) || current.tilt >= steepest ||
        !(law.variance > 0) || steps == kMostSteps) {
      windows.push_back(current);
      break;
    }
    // The product of the steps in tilt and in mean bounds the digits lost between two windows.
    double step = std::min(spacing / std::sqrt(law.variance), kOvershoot * steepest - current.tilt);
    Cumulants next = cumulants(flank.factors, current.tilt + step);
    while (step * (law.mean - next.mean) > kStepSlack * spacing * spacing ||
           (has_exponential_tail(next) && next.mean < origin)) {
      step *= kStepShrink;
      next = cumulants(flank.factors, current.tilt + step);
    }
    const double crossing =
        std::clamp((law.log_mass - next.log_mass) / step, std::min(next.mean, law.mean), law.mean);
    current.begin = static_cast<std::size_t>(
        std::clamp(std::ceil(crossing - origin), 0.0, static_cast<double>(current.end)));
    if (current.begin < current.end) windows.push_back(current);
    if (law.log_mass + current.tilt * crossing < log_floor) break;
    current = {current.tilt + step, next, 0, current.begin};
  }
  return windows;
}

double tail_bound(const Factors& factors, double tilt, const Cumulants& law, double log_share,
                  int side) {
  double width = 0;
  for (const Factor& factor : factors) width += factor.width();
  if (!(law.variance > 0)) return side > 0 ? width : 0;
  const auto distance = [&](double s) {
    return (cumulants(factors, tilt - side * s).log_mass - law.log_mass - log_share) / s -
           side * law.mean;
  };
  // Any s gives a bound. This one is best for a normal law, and the bound is unimodal in s.
  double s = std::sqrt(-2 * log_share / law.variance), best = distance(s);
  while (best == kInfinity) {
    s *= kSearchRatios[0];
    best = distance(s);
  }
  for (const double ratio : kSearchRatios) {
    bool moved = false;
    for (;;) {
      const double trial = distance(s * ratio);
      if (!(trial < kWorthwhile * best)) break;
      best = trial;
      s *= ratio;
      moved = true;
    }
    if (moved) break;
  }
  const auto closed = [](const Factor& factor) { return factor.has_closed_form(); };
  if (std::none_of(factors.begin(), factors.end(), closed))
    return std::clamp(law.mean + side * best, 0.0, width);
  if (distance(s * kSearchRatios[1]) == kInfinity) {
    for (const double ratio : kFineRatios) {
      const double trial = distance(s * ratio);
      if (!(trial < best)) continue;
      best = trial;
      s *= ratio;
    }
  }
  return law.mean + side * best;
}

}  // namespace ridgequad
