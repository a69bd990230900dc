#include "ridgequad/grid/cumulative.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

using Index = std::ptrdiff_t;

constexpr Index kBlock = 64;
constexpr Index kPoints = 8, kBefore = 3;  // of the stencil, and those below its cell
constexpr Index kPowerLawCells = 64;       // near an end the density goes like a power
constexpr double kGentleRatio = 1.1;       // of neighbours; the stencil's error is then 1e-11
constexpr double kStencilError = 1e-11;    // derived from kGentleRatio
constexpr Index kPointsBetweenPolls = kBlock << 12;
constexpr int kMostNewtonSteps = 200;  // a guard
constexpr double kDescent = 16;  // calibrated: halving is too slow for a quantile very near the end

// The polynomial through (x[i], y[i]) at t, by Neville's scheme. Destroys y.
double interpolate(const double* x, double* y, double t) {
  for (Index width = 1; width < kPoints; ++width) {
    for (Index i = 0; i + width < kPoints; ++i)
      y[i] += (y[i + 1] - y[i]) * (t - x[i]) / (x[i + width] - x[i]);
  }
  return y[0];
}

// Weights of the stencil in the interpolant, and in its integral from the far end less the sum of
// the values before the stencil, as polynomials in the position within the cell.
struct Stencil {
  double value[kPoints][kPoints + 1], integral[kPoints][kPoints + 1];

  constexpr Stencil() : value(), integral() {
    double whole_cells = 1;
    for (Index i = 0; i < kPoints; ++i) {
      double* row = value[i];
      row[0] = 1;
      for (Index j = 0; j < kPoints; ++j) {
        if (j == i) continue;
        for (Index k = kPoints; k-- > 0;) {
          row[k] = ((k ? row[k - 1] : 0) - static_cast<double>(j - kBefore) * row[k]) /
                   static_cast<double>(i - j);
        }
      }
      for (Index k = 0; k < kPoints; ++k) {
        integral[i][k + 1] = row[k] / static_cast<double>(k + 1);
        whole_cells -= integral[i][k + 1];
      }
      integral[i][0] = whole_cells;
    }
  }
};
constexpr Stencil kWeights;

double horner(const double* terms, double x) {
  double sum = 0;
  for (Index k = kPoints; k >= 0; --k) sum = sum * x + terms[k];
  return sum;
}

}  // namespace

Tail::Tail(const double* values, std::size_t size, bool smooth, bool upper)
    : start_(upper ? values + size - 1 : values),
      size_(static_cast<Index>(size)),
      stride_(upper ? -1 : 1),
      smooth_(smooth) {}

double Tail::at(Index j) const { return j >= 0 && j < size_ ? start_[j * stride_] : 0; }

void Tail::accumulate() {
  Sum sum;
  sum.add(-at(0) / 2);
  for (Index j = 0; j < size_; j += kBlock) {
    if (j % kPointsBetweenPolls == 0) poll();
    sums_.push_back(sum.value());
    double part = 0;
    for (Index i = j; i < std::min(size_, j + kBlock); ++i) part += start_[i * stride_];
    sum.add(part);
  }
  total_ = sum.value() - at(size_ - 1) / 2;
}

double Tail::sum_before(Index j) const {
  double part = 0;
  for (Index i = j / kBlock * kBlock; i < j; ++i) part += start_[i * stride_];
  return sums_[static_cast<std::size_t>(j / kBlock)] + part;
}

bool Tail::gentle(Index cell) const {
  for (Index j = cell - kBefore; j + 1 < cell - kBefore + kPoints; ++j) {
    if (!(at(j) < kGentleRatio * at(j + 1) && at(j + 1) < kGentleRatio * at(j))) return false;
  }
  return true;
}

// Interpolates the logarithm, against that of t near an end where the density vanishes.
double Tail::steep_density(Index cell, double t) const {
  if (cell == 0 && at(0) == 0 && at(2) > at(1) && at(1) > 0)
    return at(1) * std::pow(t, std::log2(at(2) / at(1)));
  const bool power_law = cell < kPowerLawCells && at(0) == 0 && size_ > 4 * kPowerLawCells;
  const Index first = std::max<Index>(cell - kBefore, 1);
  const double fraction = t - static_cast<double>(cell), low = at(cell), high = at(cell + 1);
  double x[kPoints], y[kPoints];
  for (Index i = 0; i < kPoints; ++i) {
    if (at(first + i) == 0 || low == 0) return low * (1 - fraction) + high * fraction;
    x[i] = power_law ? std::log(static_cast<double>(first + i)) : static_cast<double>(first + i);
    y[i] = std::log(at(first + i) / low);
  }
  const double value = low * std::exp(interpolate(x, y, power_law ? std::log(t) : t));
  return std::min(value, 2 * std::max(low, high));  // a grid too coarse must not overshoot far
}

double Tail::steep_mass(Index cell, double t) const {
  static const Quadrature& rule = lasting(gauss_legendre(8));
  const double from = static_cast<double>(cell), length = t - from;
  if (at(cell) == 0 && at(cell + 1) == 0) return 0;
  double sum = 0;
  for (std::size_t j = 0; j < rule.nodes.size(); ++j) {
    sum += rule.weights[j] * steep_density(cell, from + length * (1 + rule.nodes[j]) / 2);
  }
  return sum * length;
}

double Tail::density(double t) const {
  if (std::isnan(t)) return t;
  if (t < 0 || t > static_cast<double>(size_ - 1)) return 0;
  const Index cell = std::min(static_cast<Index>(t), size_ - 2);
  const double fraction = t - static_cast<double>(cell);
  if (!smooth_ || fraction == 0) return at(cell) * (1 - fraction) + at(cell + 1) * fraction;
  if (!gentle(cell)) return steep_density(cell, t);
  double sum = 0;
  for (Index i = 0; i < kPoints; ++i)
    sum += at(cell - kBefore + i) * horner(kWeights.value[i], fraction);
  return sum;
}

double Tail::mass(double t) const {
  Index cell = std::min(static_cast<Index>(t), size_ - 2);
  double fraction = t - static_cast<double>(cell), sum = 0;
  if (!smooth_) {
    return sum_before(cell) + at(cell) / 2 +
           fraction * (at(cell) + fraction * (at(cell + 1) - at(cell)) / 2);
  }
  // Steep cells are integrated one by one, until the sum of the values can stand for the rest.
  while (!gentle(cell)) {
    sum += steep_mass(cell, static_cast<double>(cell) + fraction);
    const double rest = sum_before(cell) + at(cell) / 2;
    if (cell == 0 || rest <= kStencilError * sum || at(cell) == 0) return sum + rest;
    --cell;
    fraction = 1;
  }
  for (Index i = 0; i < kPoints; ++i)
    sum += at(cell - kBefore + i) * horner(kWeights.integral[i], fraction);
  return sum + sum_before(cell - kBefore);
}

double Tail::share(double t) const {
  if (std::isnan(t)) return t;
  if (t <= 0) return 0;
  if (t >= static_cast<double>(size_ - 1)) return 1;
  return std::clamp(mass(t) / total_, 0.0, 1.0);
}

// Newton's method on the logarithm, which is nearly linear in a tail, kept inside a bracket.
double Tail::position(double share) const {
  if (!(share > 0)) return share;
  const double wanted = share * total_;
  const Index block = std::lower_bound(sums_.begin(), sums_.end(), wanted) - sums_.begin();
  double low = static_cast<double>(std::max<Index>((block - 1) * kBlock - 2, 0));
  double high = static_cast<double>(std::min(block * kBlock + 2, size_ - 1)), t = (low + high) / 2;
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    const double found = mass(t), excess = std::log(found / wanted);
    if (found > wanted) {
      high = t;
    } else {
      low = t;
    }
    double next = t - excess * found / density(t);
    if (std::abs(next - t) <= 4 * kEpsilon * t) return next;
    if (!(next > low && next < high)) next = low > 0 ? (low + high) / 2 : high / kDescent;
    if (next == low || next == high) break;
    t = next;
  }
  return t;
}

}  // namespace ridgequad
