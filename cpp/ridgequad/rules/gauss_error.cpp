#include "ridgequad/rules/gauss_error.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ridgequad/rules/fold.hpp"
#include "ridgequad/rules/profile.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py battery`.

using std::size_t;

constexpr double kTiny = 1e-300;  // keeps a divisor from zero
// Calibrated on lognormal inputs, which tests/expansions/test_heavy_tails.py keeps.
constexpr double kHidingFrom = 0.2;  // below this mean of |p_k|, the terms understate the error
constexpr double kSlowing = 3;       // how much slower than the series so far its rest may decay
// Calibrated by the `battery` stage of bench/run.py.
constexpr double kRoughSize = 1.3;   // of the last terms: the most that a kink or a step costs
constexpr double kRoughShare = 2.4;  // over the degree squared; a smaller share counts for less
constexpr double kLeastMagnitude = 0.02;  // the mean of |p_k| hides a corner no further than this
constexpr double kSignificant = 3;        // multiples of its noise that come off a term's square
constexpr double kSteady = 0.45, kSteadyBefore = 0.5;   // a ratio of terms, and the one before
constexpr double kSteadyLow = 0.4, kSteadyHigh = 1.15;  // the next ratio over it
constexpr double kSteadyNoise = 2.5;                    // multiples of the last term's noise
constexpr double kPeak = 4;                             // times the third highest run
constexpr double kPeakSize = 12;                        // how far the top may rise unseen
constexpr size_t kPeakFrom = 5;  // with only two inner nodes, any parabola would stand out

// These keep a NaN, so that an overflow cannot pass for a small error.
double larger(double x, double y) { return x > y || std::isnan(x) ? x : y; }
double smaller(double x, double y) { return x < y || std::isnan(x) ? x : y; }

double square(double x) { return x * x; }

// The norm of entries [begin, end), safe from overflow and underflow.
double length(Column column, size_t begin, size_t end) {
  double norm = 0;
  for (size_t k = begin; k < end; ++k) norm = std::hypot(norm, column[k]);
  return norm;
}

// Where the last `width` of `end` terms begin, leaving out the constant one.
size_t last_terms(size_t end, size_t width) { return end > width ? end - width : 1; }

const double* row(const JudgedRule& rule, RuleRow which) { return rule.rows + which * rule.n; }

// Whether the last terms fall by one ratio, sign included, as only a smooth profile's do.
bool falls_steadily(Column series, double noise) {
  const size_t n = series.size;
  if (n == 3) return std::abs(series[2]) < kSteady * std::abs(series[1]);
  const double ratio = series[n - 2] / series[n - 3], earlier = series[n - 3] / series[n - 4];
  if (!(std::abs(ratio) < kSteady)) return false;
  const double next = ratio * series[n - 2], last = series[n - 1];
  const auto [low, high] = std::minmax({kSteadyLow * next, kSteadyHigh * next});
  const bool as_expected = larger(low - last, last - high) <= kSteadyNoise * noise;
  return as_expected && (n == 4 || (std::abs(earlier) < kSteadyBefore && earlier * ratio > 0));
}

// The smaller size of the highest polynomial at the two outermost nodes.
double highest_at_ends(const JudgedRule& rule) {
  const size_t n = rule.n;
  const double ends[] = {row(rule, kCentredNodes)[0], row(rule, kCentredNodes)[n - 1]};
  std::vector<double> values(2 * n);
  polynomials(row(rule, kAlpha), row(rule, kBeta), n, ends, 2, values.data());
  return smaller(std::abs(values[2 * n - 2]), std::abs(values[2 * n - 1]));
}

}  // namespace

double mean_magnitude(const JudgedRule& rule, size_t k) {
  double sum = 0;
  for (size_t j = 0; j < rule.n; ++j) sum += std::abs(rule.transform[k * rule.n + j]);
  return larger(sum, kTiny);
}

bool is_flat(Column values) {
  double low = values[0], high = values[0];
  for (size_t j = 1; j < values.size; ++j) {
    low = smaller(low, values[j]);
    high = larger(high, values[j]);
  }
  return high - low <= kSumRounding * std::abs(values[0]);
}

double flat_error(Column values, double unseen) {
  if (!is_flat(values)) return 0;
  return unseen * (values[0] == 0 ? 1 : std::abs(values[0]));
}

double quadrature_error(Column series, int decays) {
  const size_t n = series.size;
  if (n == 1) return kInfinity;
  const size_t width = std::max<size_t>(2, n / 8);
  const double last = length(series, last_terms(n, width), n);
  const double middle =
      length(series, last_terms(n / 2, width), std::max(n / 2, std::min<size_t>(n, 3)));
  return last * std::pow(smaller(1, kSlowing * last / larger(middle, kTiny)), decays);
}

double stalled_error(const JudgedRule& rule, Column series) {
  const double hiding = 2 / mean_magnitude(rule, rule.n - 1) - 2 / kHidingFrom;
  if (!(hiding > 0)) return 0;
  const double hidden = std::abs(series[series.size - 1]) * hiding;
  return hidden * smaller(1, hidden / larger(length(series, 1, series.size), kTiny));
}

double roughness_error(const JudgedRule& rule, Column series, Column noise) {
  const size_t n = rule.n;
  if (n < 3 || falls_steadily(series, noise[n - 1])) return 0;
  double unit = kTiny;
  for (size_t k = 0; k < n; ++k) unit = larger(unit, std::abs(series[k]));
  const auto beyond_noise = [&](size_t k) {
    return std::sqrt(larger(square(series[k] / unit) - kSignificant * square(noise[k] / unit), 0));
  };
  std::vector<double> undamped(n);
  for (size_t k = 1; k < n; ++k) {
    const double magnitude = larger(mean_magnitude(rule, k), kLeastMagnitude);
    undamped[k] = beyond_noise(k) / (magnitude * std::sqrt(magnitude));  // a calibrated power
  }
  const Column sizes{undamped.data(), n, 1};
  const double last = length(sizes, n - std::min(n - 2, std::max<size_t>(2, n / 4)), n);
  const double share =
      last / larger(length(sizes, 1, n), kTiny) * square(static_cast<double>(n - 1)) / kRoughShare;
  // Beside a singular end, the heavy outermost node is far from what the others predict for it.
  const double at_end = beyond_noise(n - 1) / larger(highest_at_ends(rule), kLeastMagnitude);
  const double bound = unit * kRoughSize * larger(last, at_end) * square(smaller(1, share));
  return smaller(bound, 2 * length(series, 1, n));
}

double peak_error(const JudgedRule& rule, Column values, double noise) {
  const size_t n = rule.n;
  if (n < kPeakFrom) return 0;
  const double level = values[0] / 2 + values[n - 1] / 2;
  double top = 0, second = 0, third = 0;
  size_t highest = 0;
  for (size_t j = 0; j < n; ++j) {
    const double height = std::abs(values[j] - level);
    if (height > top) highest = j;
    third = std::max(third, std::min(second, height));
    second = std::max(second, std::min(top, height));
    top = std::max(top, height);
  }
  const bool stands_out = top > kPeak * third && top > kPeak * noise;
  return stands_out ? kPeakSize * top * row(rule, kWeights)[highest] : 0;
}

double gauss_bound(const JudgedRule& rule, Column values, Column series) {
  const double *weights = row(rule, kWeights), zero = 0;
  const Column no_noise{&zero, rule.n, 0};
  double error = larger(quadrature_error(series, 1), stalled_error(rule, series));
  error = larger(error, roughness_error(rule, series, no_noise));
  error = larger(error, peak_error(rule, values, 0));
  error = larger(error, flat_error(values, *std::max_element(weights, weights + rule.n)));
  double size = 0;
  for (size_t j = 0; j < rule.n; ++j) size += weights[j] * std::abs(values[j]);
  return error + kSumRounding * size;
}

}  // namespace ridgequad
