#include "ridgequad/grid/spline.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/memory.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr size_t kTerms = kPanelTerms;

// Calibrated on sums with known densities: a piece's relative error, the ratio of its values that
// rounding then allows, and the noise of a sample as a share of the largest.
constexpr double kTolerance = 1e-12, kLargestRatio = 512, kNoise = 8 * kEpsilon;
constexpr double kProbeSlack = 4;       // calibrated: errors are largest at the ends of a piece
constexpr double kInset = 0x1p-30;      // of a probe, so that it is on this side of a jump
constexpr double kFloor = 1e-295;       // derived: smaller values lose digits to underflow
constexpr double kNarrowest = 0x1p-14;  // of a cell, or of a narrower term; it is not split again
constexpr double kDroppedShare = 0.01;  // calibrated: of the tolerance, in a term that is dropped

// Calibrated: a series this long is near its limit, so its error says how long the next piece can
// be. That length is cut by the margin.
constexpr size_t kLongSeries = 13;
constexpr double kLengthMargin = 0.92, kLargestGrowth = 2;

// Calibrated: with more, a convolution on the grid is as quick.
constexpr size_t kMostPieces = 1 << 15;

// From values at n of Chebyshev's points to a series, and from that to monomials.
struct Chebyshev {
  double points[kTerms] = {}, analysis[kTerms][kTerms] = {}, monomials[kTerms][kTerms] = {};

  explicit Chebyshev(size_t n) {
    const auto count = static_cast<double>(n);
    for (size_t j = 0; j < n; ++j) {
      for (size_t k = 0; k < n; ++k) {
        const size_t steps = k * (2 * (n - j) - 1) % (4 * n);
        const double value = std::cos(kPi * static_cast<double>(steps) / (2 * count));
        analysis[j][k] = value * (k ? 2 : 1) / count;
        if (k == 1) points[j] = value;
      }
    }
    monomials[0][0] = monomials[1][1] = 1;
    for (size_t k = 2; k < kTerms; ++k) {
      for (size_t i = 0; i <= k; ++i)
        monomials[k][i] = (i ? 2 * monomials[k - 1][i - 1] : 0) - monomials[k - 2][i];
    }
  }
};

const Chebyshev& chebyshev(size_t n) {
  static const std::vector<Chebyshev>& bases = lasting([] {
    std::vector<Chebyshev> all;
    for (size_t count = 0; count <= kTerms; ++count) all.emplace_back(count);
    return all;
  }());
  return bases[n];
}

double value_at(const Piece& piece, double x) {
  double sum = 0;
  for (size_t k = piece.count; k-- > 0;) sum = sum * x + piece.monomials[k];
  return sum;
}

double slope_at(const Piece& piece, double x) {
  double sum = 0;
  for (size_t k = piece.count; k-- > 1;)
    sum = sum * x + static_cast<double>(k) * piece.monomials[k];
  return sum * piece.stretch;
}

// The piece with a Chebyshev series, less the last terms that are under `noise`.
Piece piece_of(double low, double high, const double* series, double peak, double noise) {
  const Chebyshev& basis = chebyshev(kTerms);
  Piece piece{low, high, 2 / (high - low), 0, peak, kTerms, {}};
  while (piece.count > 1 && std::abs(series[piece.count - 1]) <= noise) --piece.count;
  for (size_t k = piece.count; k-- > 0;) {
    for (size_t i = 0; i < kTerms; ++i) piece.monomials[i] += series[k] * basis.monomials[k][i];
    if (k % 2 == 0) piece.mass += series[k] * (high - low) / (1 - static_cast<double>(k * k));
  }
  return piece;
}

struct Fit {
  Piece piece;
  bool accurate;
  double error;  // as a share of what is allowed
  double split;  // the share of the piece at which to cut it, unless it is accurate
};

// From Chebyshev's points, and a probe beside each end.
Fit fit_piece(Sampled& density, double low, double high) {
  const size_t n = density.terms;
  const Chebyshev& basis = chebyshev(n);
  const double half = (high - low) / 2;
  const double inset = std::min(half, std::max(kInset * half, 4 * kEpsilon * high));
  const double probes[] = {low + inset, high - inset};
  double values[kTerms + 2], series[kTerms] = {};
  values[n] = density(probes[0]);
  for (size_t j = 0; j < n; ++j) values[j] = density(low + half * (1 + basis.points[j]));
  values[n + 1] = density(probes[1]);
  // Differences from one value keep a constant exact.
  const double level = values[n / 2];
  for (size_t j = 0; j < n; ++j) {
    for (size_t k = 0; k < kTerms; ++k) series[k] += (values[j] - level) * basis.analysis[j][k];
  }
  series[0] += level;

  const double least = *std::min_element(values, values + n + 2);
  const double peak = *std::max_element(values, values + n + 2);
  // Positions are rounded too, which matters where a piece is steep and far from zero.
  const double noise = kNoise * peak + kEpsilon * high * (peak - least) / half + kFloor;
  const double dropped = noise / 4 + kDroppedShare * kTolerance * least;
  const Piece piece = piece_of(low, high, series, peak, dropped);
  double error = std::abs(series[n - 2]) + std::abs(series[n - 1]);
  for (size_t side = 0; side < 2; ++side) {
    const double miss = value_at(piece, piece.place(probes[side])) - values[n + side];
    error = std::max(error, std::abs(miss) / kProbeSlack);
  }
  error /= kTolerance * least + 2 * noise;
  if (!(error <= 1)) return {piece, false, error, 0.5};
  // A good fit that falls to zero at an end need only be cut near that end.
  constexpr double near = 0.125;
  return {piece, peak <= kLargestRatio * least + kFloor, error,
          values[n] < values[n + 1] ? near : 1 - near};
}

// Fits `density` on [low, last], where it has no kink. False if it gives up.
bool fit_stretch(Sampled& density, double low, double last, Spline& spline) {
  const double narrowest = kNarrowest * std::min(1.0, spline.width);
  std::vector<double> cuts;  // descending
  while (low < last) {
    if (spline.pieces.size() > kMostPieces || density.exhausted()) return false;
    const double high = cuts.empty() ? last : cuts.back(), length = high - low;
    const Fit fit = fit_piece(density, low, high);
    const double cut = low + fit.split * length;
    if (!fit.accurate && length > narrowest && low < cut && cut < high) {
      cuts.push_back(cut);
      continue;
    }
    spline.pieces.push_back(fit.piece);
    low = high;
    if (!cuts.empty()) cuts.pop_back();
    if (fit.accurate && fit.piece.count >= kLongSeries) {
      const double growth = kLengthMargin * std::pow(fit.error, -1.0 / (kTerms - kCheckTerms));
      const double next = low + std::max(narrowest, length * std::min(growth, kLargestGrowth));
      cuts.assign(low < next && next < last, next);
    }
  }
  return true;
}

}  // namespace

Piece line(double low, double high, double first, double last) {
  const double series[kTerms] = {(first + last) / 2, (last - first) / 2};
  return piece_of(low, high, series, std::max(first, last), 0);
}

bool fit_spline(Sampled& density, const std::vector<double>& breaks, Spline& spline) {
  for (size_t i = 1; i < breaks.size(); ++i) {
    if (!fit_stretch(density, breaks[i - 1], breaks[i], spline)) return false;
  }
  return true;
}

// By parts once, or twice, with the variation of the density or of its slope.
double Spline::spectrum_bound(double frequency) const {
  double jumps = 0, rises = 0, bends = 0, value = 0, slope = 0;
  for (const Piece& piece : pieces) {
    const double first = value_at(piece, -1), first_slope = slope_at(piece, -1);
    jumps += std::abs(first - value);
    bends += std::abs(first_slope - slope);
    value = value_at(piece, 1);
    slope = slope_at(piece, 1);
    rises += std::abs(value - first);
    bends += std::abs(slope - first_slope);
  }
  jumps += std::abs(value);
  bends += std::abs(slope);
  return std::min(1.0, (jumps + std::min(rises, bends / frequency)) / frequency);
}

void Spline::evaluate(double start, size_t count, double unit, double* out) const {
  auto piece = std::partition_point(pieces.begin(), pieces.end() - 1,
                                    [&](const Piece& p) { return p.high <= start; });
  for (size_t done = 0; done < count; ++piece) {
    const auto all = static_cast<double>(count);
    const double reach = piece + 1 == pieces.end() ? all : std::ceil(piece->high - start);
    const auto end = static_cast<size_t>(std::clamp(reach, 0.0, all));
    if (end <= done) continue;
    const double t = start + static_cast<double>(done);
    kernels().sample_polynomial({piece->monomials, piece->place(t), piece->stretch}, piece->count,
                                unit, out + done, end - done);
    done = end;
  }
}

}  // namespace ridgequad
