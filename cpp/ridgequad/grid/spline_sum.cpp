#include "ridgequad/grid/spline_sum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr double kMassTolerance = 1e-12;  // calibrated: a fit that misses a pole is off by more
constexpr double kNegligible = 1e-16;     // derived: of a sum, below its rounding
constexpr double kExpectedShare = 0.03;   // calibrated: of one sample, that the next one exceeds

// Calibrated: the kinks of a sum of this many terms are too faint to be worth tracking.
constexpr size_t kTermsWithKinks = 8;
// Calibrated: limits at which a convolution on the grid is as quick. Work counts pairs of pieces.
constexpr size_t kMostKinks = 1 << 14;
constexpr double kLeastWork = 2e6, kWorkForAPoint = 12;
constexpr double kWorkOfAVisit = 0.15, kWorkOfAMass = 0.03;

// Sorts points, and merges those that differ only by rounding.
void merge_close(std::vector<double>& points) {
  std::sort(points.begin(), points.end());
  const auto close = [](double x, double y) { return y - x <= 4 * kEpsilon * y; };
  points.erase(std::unique(points.begin(), points.end(), close), points.end());
}

// A tabulated factor's density, without its offset.
struct TableDensity final : Sampled {
  const Factor& factor;

  explicit TableDensity(const Factor& own) : Sampled(kPanelTerms), factor(own) {}

  double operator()(double t) override {
    return factor.table->with_panels().density(factor.end(), t / factor.scale) /
           std::abs(factor.scale);
  }
};

std::optional<Spline> spline_of(Factor factor) {
  factor.offset = 0;
  const double width = factor.width();
  Spline spline{{}, {0, width}, width};
  if (!factor.table) {
    spline.pieces.push_back(line(0, width, 1 / width, 1 / width));
    return spline;
  }
  if (factor.table->with_panels().corners.empty()) return std::nullopt;
  for (double corner : factor.table->with_panels().corners) {
    const double t = (corner - factor.end()) * factor.scale;
    if (t > 0 && t < width) spline.kinks.push_back(t);
  }
  merge_close(spline.kinks);
  TableDensity density{factor};
  if (!fit_spline(density, spline.kinks, spline)) return std::nullopt;
  Sum mass;
  for (const Piece& piece : spline.pieces) mass.add(piece.mass);
  const double error = std::log(mass.value()) - cumulants(factor, 0).log_mass;
  if (!(std::abs(error) <= kMassTolerance)) return std::nullopt;
  return spline;
}

// The mean of the product of two polynomials of degree at most 1.
double mean_of_lines(const Stretch& f, const Stretch& g) {
  const double *p = f.terms, *q = g.terms;
  return (p[0] + p[1] * f.x) * (q[0] + q[1] * g.x) + (p[1] * f.dx) * (q[1] * g.dx) * (1.0 / 3);
}

// The integral of narrow(s) wide(t - s). It runs over s, whose pieces keep their lengths exactly.
struct Convolution final : Sampled {
  const std::vector<Piece>&narrow, &wide;
  double& work_left;
  double latest = 0;
  const Quadrature& rule = panel_rule();
  const Kernels& vector = kernels();

  Convolution(const Spline& narrower, const Spline& wider, size_t count, double& work)
      : Sampled(count), narrow(narrower.pieces), wide(wider.pieces), work_left(work) {}

  bool exhausted() const override { return work_left < 0; }

  using Place = std::vector<Piece>::const_iterator;

  // The integral over a stretch of s on which both are one polynomial.
  double overlap(const Piece& f, const Piece& g, double t, double from, double to) {
    const double length = to - from, half = length / 2;
    const Stretch first{f.monomials, ((from - f.low) + half) * f.stretch - 1, half * f.stretch};
    const Stretch second{g.monomials, ((t - g.low - from) - half) * g.stretch - 1,
                         -half * g.stretch};
    if (f.count <= 2 && g.count <= 2) return length * mean_of_lines(first, second);
    work_left -= 1;
    return length * vector.mean_of_product(first, second, std::max(f.count, g.count),
                                           rule.nodes.data(), rule.weights.data());
  }

  // The mass of the pieces from `f` on that end by `limit`. It moves `f` past them.
  double mass_until(Place& f, double limit) {
    const Place first = f;
    double mass = 0;
    for (; f != narrow.end() && f->high <= limit; ++f) mass += f->mass;
    work_left -= kWorkOfAMass * static_cast<double>(f - first);
    return mass;
  }

  // Parts are left out if they are negligible beside the sum, or beside `expected`.
  double integral(double t, double expected) {
    Place f = std::partition_point(narrow.begin(), narrow.end(),
                                   [&](const Piece& p) { return p.high <= t - wide.back().high; });
    if (f == narrow.end()) return 0;
    auto g = std::partition_point(wide.rbegin(), wide.rend(),
                                  [&](const Piece& p) { return t - p.low <= f->low; });
    double sum = 0;
    size_t visits = 0;
    for (; f != narrow.end() && g != wide.rend(); ++visits) {
      const double from = std::max(f->low, t - g->high), to = std::min(f->high, t - g->low);
      if (g->count == 1 && from == f->low && to == f->high) {
        sum += g->monomials[0] * mass_until(f, t - g->low);
        continue;
      }
      if (to > from && f->peak * g->peak * (to - from) > kNegligible * std::max(sum, expected))
        sum += overlap(*f, *g, t, from, to);
      if (to == f->high) {
        ++f;
      } else {
        ++g;
      }
    }
    work_left -= kWorkOfAVisit * static_cast<double>(visits);
    return sum;
  }

  double operator()(double t) override {
    const double expected = kExpectedShare * latest;
    latest = integral(t, expected);
    if (latest < expected) latest = integral(t, latest);
    return latest;
  }
};

size_t most_terms(const Spline& spline) {
  size_t most = 0;
  for (const Piece& piece : spline.pieces) most = std::max(most, piece.count);
  return most;
}

// The sum of two terms on [from, to], or on as much of that as it covers.
std::optional<Spline> add(const Spline& x, const Spline& y, double from, double to,
                          double& work_left) {
  if (x.kinks.size() * y.kinks.size() > kMostKinks * kPanelTerms) return std::nullopt;
  Spline sum{{}, {}, x.width + y.width};
  for (double p : x.kinks) {
    for (double q : y.kinks) sum.kinks.push_back(p + q);
  }
  merge_close(sum.kinks);
  to = std::min(to, sum.width);
  std::vector<double> breaks{from};
  for (double kink : sum.kinks) {
    if (kink > from && kink < to) breaks.push_back(kink);
  }
  breaks.push_back(to);
  if (breaks.size() > kMostKinks || !(from < to)) return std::nullopt;
  const bool in_order = x.width <= y.width;
  const size_t terms = std::min(kPanelTerms, most_terms(x) + most_terms(y) + kCheckTerms);
  Convolution density(in_order ? x : y, in_order ? y : x, terms, work_left);
  if (!fit_spline(density, breaks, sum)) return std::nullopt;
  return sum;
}

}  // namespace

std::optional<SplineTerms> SplineTerms::make(const Flank& flank) {
  const FlushSubnormals flush;
  SplineTerms made;
  made.start_ = static_cast<double>(flank.origin);
  made.count_ = static_cast<double>(flank.count);
  for (const Factor& factor : flank.factors) {
    std::optional<Spline> term = spline_of(factor);
    if (!term) return std::nullopt;
    made.terms_.push_back(std::move(*term));
    made.start_ -= factor.offset;
  }
  return made;
}

double SplineTerms::spectrum_bound(double frequency) const {
  double bound = 1;
  for (const Spline& term : terms_) bound *= term.spectrum_bound(frequency);
  return bound;
}

// Sharing by nearness is the convolution with a hat two cells wide.
void SplineTerms::share_between_points() {
  terms_.push_back({{line(0, 1, 0, 1), line(1, 2, 1, 0)}, {0, 1, 2}, 2});
  start_ += 1;
}

std::optional<Spline> SplineTerms::sum() const {
  const FlushSubnormals flush;
  std::vector<const Spline*> order;
  for (const Spline& term : terms_) order.push_back(&term);
  std::stable_sort(order.begin(), order.end(),
                   [](const Spline* x, const Spline* y) { return x->width < y->width; });
  double work_left = std::max(kLeastWork, kWorkForAPoint * count_);
  std::optional<Spline> sum = *order[0];
  for (size_t i = 1; sum && i < order.size(); ++i) {
    poll();
    if (i >= kTermsWithKinks) sum->kinks = {0, sum->width};
    const double before = work_left;
    // No term is negative, so nothing beyond the flank can come back into it.
    sum = add(*sum, *order[i], i + 1 == order.size() ? start_ : 0, start_ + count_, work_left);
    // Later sums cost at least as much, but for the last, which covers only the flank.
    const double whole_sums_left = static_cast<double>(order.size() - i) - 2;
    if (whole_sums_left > 0 && (before - work_left) * whole_sums_left > work_left)
      return std::nullopt;
  }
  return sum;
}

}  // namespace ridgequad
