#include "ridgequad/distribution/overtone.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/distribution/taper.hpp"

namespace ridgequad {
namespace {

// The half width of a taper's kernel, times the frequency at which the taper ends.
constexpr double kKernelWidth = 78;
// A panel that is narrower than so many of those shows in the band. The level may move by so many.
constexpr double kNarrowPanel = 3, kMargin = 0.1;
constexpr size_t kCountStep = 64, kLeastCount = 1024, kMostCount = 1 << 17;

bool is_clear(const std::vector<Interval>& rough, double level, double period, double margin) {
  return std::all_of(rough.begin(), rough.end(), [&](const Interval& own) {
    const double first = std::ceil((own.low - margin - level) / period);
    const double last = std::floor((own.high + margin - level) / period);
    return first > last || (first == 0 && last == 0);
  });
}

}  // namespace

std::optional<Overtone> Overtone::above(double frequency, const Generating& sum,
                                        const ContourValues& plain, double log_tolerance,
                                        double level) {
  const double width = kKernelWidth / frequency, highest = real(kOvertoneRatio) * frequency;
  std::optional<std::vector<Interval>> rough = sum.rough_places(kNarrowPanel * width, width);
  for (size_t count = kLeastCount; rough && count <= kMostCount;
       count += round_up(count / 256, kCountStep)) {
    const double step = highest / real(count);
    if (step < 2 * plain.step) break;
    if (!is_clear(*rough, level, 2 * kPi / step, kMargin * width)) continue;
    Overtone made({sum, plain.tilt, step, log_tolerance, true}, std::move(*rough));
    made.weights = taper_weights(count);
    const std::vector<double> inner = taper_weights(count / kOvertoneRatio);
    for (size_t k = 0; k < inner.size(); ++k) made.weights[k] -= inner[k];
    made.values.skip(flat_part(inner.size()) / kWaveBlock * kWaveBlock);
    made.values.extend(count);
    return made;
  }
  return {};
}

bool Overtone::serves(double level) const {
  return is_clear(rough_, level, 2 * kPi / values.step, 0);
}

}  // namespace ridgequad
