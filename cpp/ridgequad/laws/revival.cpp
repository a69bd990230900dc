#include "ridgequad/laws/revival.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/arithmetic.hpp"

namespace ridgequad {
namespace {

constexpr double kLogValley = 0.05;       // a dip in the log-density that parts two modes
constexpr double kLeastModeMass = 1e-14;  // a lighter panel belongs to no mode
// The spectrum is sampled twice a reciprocal deviation, which is about the width of a lobe.
constexpr size_t kSamples = 2048, kSamplesOfBand = 128;
constexpr double kSampleStep = 0.5, kLogTolerance = -16;
constexpr double kLeastSpikes = 0.25;  // of mass; less than this is the usual slow decay

struct Block {
  double log_height, width;
};

// The panels of each mode.
std::vector<std::vector<Block>> modes_of(const Piecewise& density) {
  std::vector<std::vector<Block>> modes(1);
  double peak = -kInfinity, trough = kInfinity;
  const Panel* previous = nullptr;
  for (size_t p = 0; p < density.panels().size(); ++p) {
    const Panel& panel = density.panels()[p];
    if (density.log_mass(p) < std::log(kLeastModeMass)) continue;
    const double level = density.log_mass(p) - std::log(panel.width());
    const bool apart = previous && panel.bottom() - previous->top() > panel.width();
    if (apart || level > trough + kLogValley) {
      modes.emplace_back();
      peak = -kInfinity;
      trough = kInfinity;
    }
    modes.back().push_back({level, panel.width()});
    peak = std::max(peak, level);
    if (level < peak - kLogValley) trough = std::min(trough, level);
    previous = &panel;
  }
  return modes;
}

// A bound on the spectrum from `frequency` on: the mass of each mode's heaviest half wavelength.
double mass_of_spikes(std::vector<std::vector<Block>> modes, double frequency) {
  double mass = 0;
  for (std::vector<Block>& mode : modes) {
    std::sort(mode.begin(), mode.end(),
              [](Block x, Block y) { return x.log_height > y.log_height; });
    double left = kPi / frequency;
    for (size_t j = 0; j < mode.size() && left > 0; left -= mode[j++].width)
      mass += std::exp(mode[j].log_height + std::log(std::min(left, mode[j].width)));
  }
  return mass;
}

std::vector<double> sampled_spectrum(const Piecewise& density, const Transform& transform,
                                     double step) {
  const double far = density.position(std::exp(kLogTolerance)).value();
  const double median = density.position(0.5).value();
  const Marks part{0, std::ceil(transform.mark_at(far))};
  Transform::Work work;
  std::vector<double> sizes, rows(4 * kSamplesOfBand);
  const TransformRows waves = rows_in(rows.data(), kSamplesOfBand);
  for (size_t first = 0; first < kSamples; first += kSamplesOfBand) {
    const Band band{std::min(step, 0.01 / (far - median)), step, first, kSamplesOfBand};
    transform.evaluate(part, band, {median, 0}, kLogTolerance, work, waves);
    for (size_t k = 0; k < kSamplesOfBand; ++k)
      sizes.push_back(std::hypot(waves.re[k], waves.im[k]));
  }
  return sizes;
}

}  // namespace

std::vector<double> revivals_of(const Piecewise& density, const Transform& transform,
                                double deviation) {
  const std::vector<std::vector<Block>> modes = modes_of(density);
  if (modes.size() == 1) return {};
  const double step = kSampleStep / deviation;
  const std::vector<double> sizes = sampled_spectrum(density, transform, step);
  const double spikes = mass_of_spikes(modes, step * real(kSamples));
  std::vector<double> revivals;
  for (double end = 1 / kSampleStep; end < real(kSamples); end *= std::sqrt(2.0)) {
    const auto first = sizes.begin() + std::lround(end / 2),
               last = sizes.begin() + std::lround(end);
    const double near = std::max(*std::max_element(first, last + 1), std::exp(kLogTolerance));
    const double later = std::max(*std::max_element(first, sizes.end()),
                                  spikes > kLeastSpikes ? std::min(spikes, 1.0) : 0);
    revivals.push_back(std::max(0.0, std::log(later / near)));
  }
  return revivals;
}

}  // namespace ridgequad
