#include "ridgequad/density.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "ridgequad/arithmetic.hpp"
#include "ridgequad/lattice.hpp"
#include "ridgequad/memory.hpp"
#include "ridgequad/parallel.hpp"
#include "ridgequad/spectral.hpp"
#include "ridgequad/tilt.hpp"

namespace ridgequad {
namespace {

constexpr std::size_t kGrain = 1 << 18;  // one huge page, which two threads should not share
constexpr double kSmoothSpacing = 5, kRoughSpacing = 8;
constexpr double kSteepestRoughTilt = 1.5;  // a cell; masses on the grid follow no steeper one

void rescale(Factors& factors, double unit) {
  for (Factor& factor : factors) factor.scale /= unit;
  const auto negligible = [](const Factor& factor) { return factor.width() < 1e-18; };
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

  double log_floor() const { return std::max(-1400.0, -750 - std::max(log_unit, 0.0)); }

  void write_rough(const Window& window) const {
    require_memory(RoughWindow::bytes_needed(flank, window) +
                   8 * static_cast<double>(window.end) * (forward && backward ? 2 : 1));
    const RoughWindow masses(flank, window, threads);
    parallel_ranges(window.end - window.begin, kGrain, threads,
                    [&](std::size_t begin, std::size_t end) {
                      write(window.begin + begin, window.begin + end,
                            [&](std::size_t t, std::size_t count, double* out) {
                              masses.evaluate(t, count, log_unit, out);
                            });
                    });
  }

  void rough() const {
    const std::vector<Window> windows =
        plan_windows(flank, kRoughSpacing, kSteepestRoughTilt, log_floor());
    for (const Window& window : windows) write_rough(window);
    parallel_ranges(windows.empty() ? flank.count : windows.back().begin, kGrain, threads,
                    [&](std::size_t begin, std::size_t end) { write_zeros(begin, end); });
  }

  // Returns the error of the trapezoid rule on the values, or nothing if they are too rough.
  std::optional<double> smooth() const {
    std::size_t cost = 0;  // of one frequency; a table's is far above a closed form's
    double smear = 0;      // the variance that masses on the grid would add
    for (const Factor& factor : flank.factors) {
      cost += factor.table ? 200 : 1;
      smear += std::min(1.0 / 6, factor.width() / 2);
    }
    const std::size_t most = std::clamp<std::size_t>((1 << 28) / cost, 512, 1 << 15);
    const std::vector<Window> windows = plan_windows(flank, kSmoothSpacing, kInfinity, log_floor());
    if (windows.empty()) return std::nullopt;
    std::vector<std::optional<SmoothWindow>> made(windows.size());
    made[0] = SmoothWindow::make(flank, windows[0], most);
    if (!made[0] || made[0]->aliasing() > smear / windows[0].law.variance) return std::nullopt;
    if (windows.size() > 1 && !(made[1] = SmoothWindow::make(flank, windows[1], 2 * most)))
      return std::nullopt;
    parallel_for(windows.size(), cost > 200 || flank.count > 16 * kGrain ? threads : 1,
                 [&](std::size_t i) {
                   if (!made[i]) made[i] = SmoothWindow::make(flank, windows[i], 2 * most);
                 });
    parallel_ranges(flank.count, kGrain, threads, [&](std::size_t begin, std::size_t end) {
      write_zeros(begin, std::min(end, windows.back().begin));
      for (std::size_t i = 0; i < windows.size(); ++i) {
        if (!made[i]) continue;
        write(std::max(begin, windows[i].begin), std::min(end, windows[i].end),
              [&](std::size_t t, std::size_t count, double* out) {
                made[i]->evaluate(static_cast<double>(t), count, log_unit, out);
              });
      }
    });
    for (std::size_t i = 0; i < windows.size(); ++i) {
      if (made[i]) continue;
      Window window = windows[i];
      window.tilt = std::min(window.tilt, kSteepestRoughTilt);
      write_rough(window);
    }
    if (flank.origin == 0) write_zeros(0, 1);
    return made[0]->aliasing();
  }
};

// Two flanks that bin the factors differently add up to 1 only to order step^2, and point values on
// a coarse grid only roughly. Masses at the ends become values of half cells.
void normalise(double* values, std::size_t size, double step, unsigned threads) {
  Sum mass;
  parallel_ranges(size, 1 << 10, 1, [&](std::size_t begin, std::size_t end) {
    double part = 0;
    for (std::size_t j = begin; j < end; ++j) part += values[j] * step;
    mass.add(part);
  });
  const double scale = 1 / mass.value();
  parallel_ranges(size, kGrain, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t j = begin; j < end; ++j) values[j] *= scale;
  });
  values[0] *= 2, values[size - 1] *= 2;
}

}  // namespace

double removable_length(Factors factors, double log_share, int side) {
  double unit = 0;
  for (const Factor& factor : factors) unit = std::max(unit, factor.width());
  rescale(factors, unit);
  if (side > 0) factors = reflected(factors);
  return unit * tail_bound(factors, 0, cumulants(factors, 0), log_share, -1);
}

bool convolve(Factors factors, double cut_low, double cut_high, double step, std::size_t size,
              double* values, unsigned threads) {
  rescale(factors, step);
  const bool symmetric = std::none_of(factors.begin(), factors.end(),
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
  const Writer up{lower, values, symmetric ? last : nullptr, -std::log(step), threads};
  const Writer down{upper, nullptr, last, -std::log(step), threads};
  if (const auto aliasing = up.smooth(); aliasing && (symmetric || down.smooth())) {
    if (*aliasing > 1e-14) normalise(values, size, step, threads);
    return *aliasing < 1e-7;
  }
  up.rough();
  if (!symmetric) down.rough();
  normalise(values, size, step, threads);
  return false;
}

}  // namespace ridgequad
