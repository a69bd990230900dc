#include "ridgequad/grid/density.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/grid/lattice.hpp"
#include "ridgequad/grid/spectral.hpp"
#include "ridgequad/grid/spline_sum.hpp"
#include "ridgequad/grid/tilt.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr std::size_t kGrain = 1 << 18;  // one huge page, which two threads should not share

// Calibrated: standard deviations between windows. Fewer windows lose more digits between them.
constexpr double kSmoothSpacing = 5, kRoughSpacing = 8;
constexpr double kSteepestRoughTilt = 1.5;  // a cell; masses on the grid follow no steeper one
constexpr double kBulkDeviations = 6.5;     // a few terms have no pole beyond them
constexpr double kNegligibleWidth = 1e-18;  // derived: below the rounding of a unit length

// Derived: exp(-750) underflows, and exp(-1400) does so even times the largest unit.
constexpr double kLogUnderflow = -750, kLowestLogFloor = -1400;

// Calibrated: the work of one frequency of a table, where a uniform's is 1, and the work and
// frequencies that the central window may take before the density counts as rough.
constexpr std::size_t kGammaCost = 2, kTableCost = 200, kSpectrumBudget = 1 << 28;
constexpr std::size_t kLowestFrequencyLimit = 512, kHighestFrequencyLimit = 1 << 15;
constexpr std::size_t kSecondWindowAllowance = 8;     // calibrated: a tilted law is wider
constexpr std::size_t kThreadedPoints = 16 * kGrain;  // calibrated: cheap spectra get threads too

// Calibrated: the aliasing above which values need normalising, and are no longer called smooth.
constexpr double kRoundingAliasing = 1e-14, kSmoothAliasing = 1e-7;

// Calibrated: up to so many terms, a spline is tried unless a short spectrum serves.
constexpr std::size_t kMostSplineTerms = 32, kShortSpectrum = 512, kShortClosedSpectrum = 2048;
// Calibrated: a spline gives point values if their aliasing is this share of the error of masses.
constexpr double kAliasingShare = 0.01;

void rescale(Factors& factors, double unit) {
  for (Factor& factor : factors) factor.scale /= unit;
  const auto negligible = [](const Factor& factor) { return factor.width() < kNegligibleWidth; };
  factors.erase(std::remove_if(factors.begin(), factors.end(), negligible), factors.end());
}

Factors reflected(Factors factors) {
  for (Factor& factor : factors) factor.scale = -factor.scale;
  return factors;
}

// Only a tabulated factor is ever cut, and it can be moved to put the grid on whole numbers.
Flank flank_of(Factors factors, double cut, std::size_t count) {
  const auto table = std::find_if(factors.begin(), factors.end(),
                                  [](const Factor& factor) { return factor.table; });
  if (table != factors.end()) table->offset = std::ceil(cut) - cut;
  return {std::move(factors), static_cast<std::size_t>(std::ceil(cut)), count};
}

// The log-density, in cells, below which every value underflows.
double log_floor(double log_unit) {
  return std::max(kLowestLogFloor, kLogUnderflow - std::max(log_unit, 0.0));
}

std::size_t cost_of_a_frequency(const Factors& factors) {
  std::size_t cost = 0;
  for (const Factor& factor : factors)
    cost += !factor.table ? 1 : factor.has_closed_form() ? kGammaCost : kTableCost;
  return cost;
}

// The variance that masses on the grid would add. Sharing a mass between two grid points adds
// x (1 - x), which is 1 / 6 on average over a cell.
double binning_variance(const Factors& factors) {
  double variance = 0;
  for (const Factor& factor : factors) variance += std::min(1.0 / 6, factor.width() / 2);
  return variance;
}

unsigned threads_for_spectra(const Flank& flank, unsigned threads) {
  const bool costly = cost_of_a_frequency(flank.factors) > kTableCost;
  return costly || flank.count > kThreadedPoints ? threads : 1;
}

// A flank's windows from the mean outwards. One that is not `resolved` is taken from masses.
struct SmoothPlan {
  std::vector<Window> windows;
  std::vector<std::optional<SmoothWindow>> resolved;

  // The error of the trapezoid rule on the values.
  double aliasing() const { return resolved[0]->aliasing(); }
};

// Nothing if the flank is too rough for `most_frequencies`, which the two windows nearest the mean
// decide.
std::optional<SmoothPlan> plan_smooth(const Flank& flank, std::size_t most_frequencies,
                                      double log_unit, unsigned threads) {
  std::vector<Window> windows = plan_windows(flank, kSmoothSpacing, kInfinity, log_floor(log_unit));
  if (windows.empty()) return std::nullopt;
  const std::size_t central_limit = std::clamp(kSpectrumBudget / cost_of_a_frequency(flank.factors),
                                               kLowestFrequencyLimit, kHighestFrequencyLimit);
  const std::size_t outer_limit = 2 * central_limit;
  std::vector<std::optional<SmoothWindow>> resolved(windows.size());

  // The tilted law is roughest beside an end of the support, where a spline is at its best.
  if (most_frequencies < kHighestFrequencyLimit && flank.origin == 0 && windows.size() > 2) {
    resolved.back() = SmoothWindow::make(flank, windows.back(), most_frequencies);
    if (!resolved.back()) return std::nullopt;
  }
  resolved[0] = SmoothWindow::make(flank, windows[0], std::min(central_limit, most_frequencies));
  if (!resolved[0]) return std::nullopt;
  const double error_of_masses = binning_variance(flank.factors) / windows[0].law.variance;
  if (resolved[0]->aliasing() > error_of_masses) return std::nullopt;
  if (windows.size() > 1) {
    resolved[1] = SmoothWindow::make(
        flank, windows[1], std::min(outer_limit, kSecondWindowAllowance * most_frequencies));
    if (!resolved[1]) return std::nullopt;
  }

  parallel_for(windows.size(), threads_for_spectra(flank, threads), [&](std::size_t i) {
    if (!resolved[i]) resolved[i] = SmoothWindow::make(flank, windows[i], outer_limit);
  });
  return SmoothPlan{std::move(windows), std::move(resolved)};
}

// Writes one flank: from the start of the grid, from its end, or both.
struct Writer {
  const Flank& flank;
  double *forward, *backward;
  double log_unit;
  unsigned threads;

  // source(t, count, out) gives the values from t on.
  template <class Source>
  void write(std::size_t begin, std::size_t end, Source source) const {
    constexpr std::size_t run = SmoothWindow::kLongestRun;
    alignas(64) double values[run];
    for (std::size_t j = begin; j < end; j += run) {
      const std::size_t count = std::min(run, end - j);
      source(flank.origin + j, count, values);
      if (forward) std::copy_n(values, count, forward + j);
      if (backward) std::reverse_copy(values, values + count, backward - (j + count - 1));
    }
  }

  void write_zeros(std::size_t begin, std::size_t end) const {
    write(begin, end,
          [](std::size_t, std::size_t count, double* out) { std::fill_n(out, count, 0); });
  }

  void write_masses(const Window& window) const {
    const double copies = forward && backward ? 2 : 1;
    require_memory(RoughWindow::bytes_needed(flank, window) +
                   sizeof(double) * static_cast<double>(window.end) * copies);
    const RoughWindow masses(flank, window, threads);
    parallel_ranges(window.end - window.begin, kGrain, threads,
                    [&](std::size_t begin, std::size_t end) {
                      write(window.begin + begin, window.begin + end,
                            [&](std::size_t t, std::size_t count, double* out) {
                              masses.evaluate(t, count, log_unit, out);
                            });
                    });
  }

  void write_rough(const Shortcuts& shortcuts, std::size_t size) const {
    const std::vector<Window> windows =
        plan_windows(flank, kRoughSpacing, kSteepestRoughTilt, log_floor(log_unit));
    // An unbounded tail is smooth, and each of its windows would be as long as the grid.
    if (shortcuts.sample_tail && flank.origin > 0) {
      const Cumulants law = cumulants(flank.factors, 0);
      const auto bulk = static_cast<std::size_t>(kBulkDeviations * std::sqrt(law.variance));
      const std::size_t outer = flank.count - std::min(flank.count, bulk);
      const std::size_t first = forward ? 0 : size - outer;
      if (shortcuts.sample_tail(first, first + outer))
        return write_masses({0, law, outer, flank.count});
    }
    for (const Window& window : windows) write_masses(window);
    parallel_ranges(windows.empty() ? flank.count : windows.back().begin, kGrain, threads,
                    [&](std::size_t begin, std::size_t end) { write_zeros(begin, end); });
  }

  void write_spline(const Spline& spline, double start) const {
    const double unit = std::exp(log_unit);
    parallel_ranges(flank.count, kGrain, flank.count > kThreadedPoints ? threads : 1,
                    [&](std::size_t begin, std::size_t end) {
                      write(begin, end, [&](std::size_t t, std::size_t count, double* out) {
                        spline.evaluate(start + static_cast<double>(t - flank.origin), count, unit,
                                        out);
                      });
                    });
  }

  void write_smooth(const SmoothPlan& plan) const {
    const std::vector<Window>& windows = plan.windows;
    parallel_ranges(flank.count, kGrain, threads, [&](std::size_t begin, std::size_t end) {
      write_zeros(begin, std::min(end, windows.back().begin));
      for (std::size_t i = 0; i < windows.size(); ++i) {
        if (!plan.resolved[i]) continue;
        write(std::max(begin, windows[i].begin), std::min(end, windows[i].end),
              [&](std::size_t t, std::size_t count, double* out) {
                plan.resolved[i]->evaluate(static_cast<double>(t), count, log_unit, out);
              });
      }
    });
    for (std::size_t i = 0; i < windows.size(); ++i) {
      if (plan.resolved[i]) continue;
      Window window = windows[i];
      window.tilt = std::min(window.tilt, kSteepestRoughTilt);
      write_masses(window);
    }
    if (flank.origin == 0) write_zeros(0, 1);
  }
};

// Two flanks that bin the factors differently add up to 1 only to order step^2, and point values on
// a coarse grid only roughly. Masses at the ends become values of half cells.
void normalise(double* values, std::size_t size, double step, unsigned threads) {
  constexpr std::size_t run = 1 << 10;  // plain sums this short gather little rounding
  Sum mass;
  parallel_ranges(size, run, 1, [&](std::size_t begin, std::size_t end) {
    double parts[kMaxLanes] = {};  // side by side, or each addition would wait for the last
    std::size_t j = begin;
    for (; j + kMaxLanes <= end; j += kMaxLanes) {
      for (std::size_t i = 0; i < kMaxLanes; ++i) parts[i] += values[j + i] * step;
    }
    for (; j < end; ++j) parts[0] += values[j] * step;
    for (double part : parts) mass.add(part);
  });
  const double scale = 1 / mass.value();
  parallel_ranges(size, kGrain, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t j = begin; j < end; ++j) values[j] *= scale;
  });
  values[0] *= 2;
  values[size - 1] *= 2;
}

// What a route wrote.
struct Written {
  bool smooth, normalised;
};

// The lower flank, and the upper one unless it is the lower's mirror image.
using Writers = std::vector<Writer>;

std::optional<Written> write_from_spectra(const Writers& writers, std::size_t most_frequencies) {
  std::vector<SmoothPlan> plans;
  for (const Writer& writer : writers) {
    std::optional<SmoothPlan> plan =
        plan_smooth(writer.flank, most_frequencies, writer.log_unit, writer.threads);
    if (!plan) return std::nullopt;
    plans.push_back(std::move(*plan));
  }
  for (std::size_t i = 0; i < plans.size(); ++i) writers[i].write_smooth(plans[i]);
  const double aliasing = plans[0].aliasing();
  return Written{aliasing < kSmoothAliasing, aliasing <= kRoundingAliasing};
}

std::optional<Written> write_from_splines(const Writers& writers, std::size_t size) {
  std::vector<SplineTerms> terms;
  for (const Writer& writer : writers) {
    std::optional<SplineTerms> own = SplineTerms::make(writer.flank);
    if (!own) return std::nullopt;
    terms.push_back(std::move(*own));
  }
  const Factors& factors = writers[0].flank.factors;
  const double aliasing = terms[0].spectrum_bound(2 * kPi);
  const double error_of_masses = binning_variance(factors) / cumulants(factors, 0).variance;
  const bool points = aliasing < kAliasingShare * std::min(error_of_masses, 1.0);
  // Smooth as the spectral route means it: the spectrum dies within its frequencies.
  const double highest = kPi * kHighestFrequencyLimit / static_cast<double>(size);
  const bool smooth =
      points && aliasing < kSmoothAliasing && terms[0].spectrum_bound(highest) < kRoundingAliasing;
  std::vector<Spline> sums;
  for (SplineTerms& own : terms) {
    if (!points) own.share_between_points();
    std::optional<Spline> sum = own.sum();
    if (!sum) return std::nullopt;
    sums.push_back(std::move(*sum));
  }
  for (std::size_t i = 0; i < sums.size(); ++i) {
    writers[i].write_spline(sums[i], terms[i].start());
    if (points && writers[i].flank.origin == 0) writers[i].write_zeros(0, 1);
  }
  return Written{smooth, points && aliasing <= kRoundingAliasing};
}

// By the quickest route that serves.
Written write_grid(const Writers& writers, std::size_t size, const Shortcuts& shortcuts) {
  const Factors& factors = writers[0].flank.factors;
  if (factors.size() <= kMostSplineTerms) {
    const bool closed = cost_of_a_frequency(factors) < kTableCost;
    if (auto done = write_from_spectra(writers, closed ? kShortClosedSpectrum : kShortSpectrum))
      return *done;
    if (auto done = write_from_splines(writers, size)) return *done;
  }
  if (!shortcuts.rough)
    if (auto done = write_from_spectra(writers, kHighestFrequencyLimit)) return *done;
  for (const Writer& writer : writers) writer.write_rough(shortcuts, size);
  return {false, false};
}

}  // namespace

double removable_length(Factors factors, double log_share, int side) {
  double unit = 0;
  for (const Factor& factor : factors) unit = std::max(unit, factor.width());
  rescale(factors, unit);
  if (side > 0) factors = reflected(factors);
  return unit * std::max(0.0, tail_bound(factors, 0, cumulants(factors, 0), log_share, -1));
}

bool convolve(Factors factors, double cut_low, double cut_high, double step, std::size_t size,
              double* values, unsigned threads, const Shortcuts& shortcuts) {
  rescale(factors, step);
  const bool symmetric =
      shortcuts.mirrored || std::none_of(factors.begin(), factors.end(),
                                         [](const Factor& factor) { return factor.table; });
  std::size_t count = (size + 1) / 2;
  if (!symmetric) {
    const double mean = cumulants(factors, 0).mean - cut_low / step;
    count = static_cast<std::size_t>(std::clamp(mean + 1, 1.0, static_cast<double>(size - 1)));
  }
  const Flank lower = flank_of(factors, cut_low / step, count);
  const Flank upper =
      flank_of(symmetric ? Factors{} : reflected(factors), cut_high / step, size - count);
  double* const last = values + size - 1;
  const double log_unit = -std::log(step);
  Writers writers{{lower, values, symmetric ? last : nullptr, log_unit, threads}};
  if (!symmetric) writers.push_back({upper, nullptr, last, log_unit, threads});
  const Written written = write_grid(writers, size, shortcuts);
  if (!written.normalised) normalise(values, size, step, threads);
  return written.smooth;
}

}  // namespace ridgequad
