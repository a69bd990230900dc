#include "ridgequad/grid/piecewise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

using Panel = Piecewise::Panel;
using Cluster = Piecewise::Cluster;
using std::size_t;

constexpr double kNothing = -std::numeric_limits<double>::infinity();
constexpr int kMostNewtonSteps = 60;  // a guard
// Gauss nodes that integrate the product of two gentle panels to 1e-13, and to 1e-4.
constexpr size_t kFine = 14, kCoarse = 6;
// Logarithms of a part's size against the largest part: under these it is coarse, or left out.
constexpr double kMinor = -21, kNegligible = -34;
// A cluster that is this narrow beside a panel errs as a point by about the square, times 8.
constexpr double kPointlike = 1e-7;
constexpr size_t kClustered = 8;  // panels

template <size_t N>
using Values = std::array<double, N>;

// Gauss-Legendre on [0, 1].
template <size_t N>
struct UnitRule {
  Values<N> nodes, weights;

  UnitRule() {
    const Quadrature rule = gauss_legendre(N);
    for (size_t j = 0; j < N; ++j) {
      nodes[j] = (1 + rule.nodes[j]) / 2;
      weights[j] = rule.weights[j];
    }
  }
};

// The series at from + length * nodes, which are fractions of the panel, by Clenshaw's recurrence.
template <size_t N>
Values<N> series(const Panel& panel, double from, double length, const Values<N>& nodes) {
  Values<N> twice, next{}, after{};
  for (size_t j = 0; j < N; ++j)
    twice[j] = std::clamp(4 * (from + length * nodes[j]) - 2, -2.0, 2.0);
  for (size_t k = Piecewise::kTerms - 1; k > 0; --k) {
    for (size_t j = 0; j < N; ++j) {
      const double current = twice[j] * next[j] + (panel.terms[k] - after[j]);
      after[j] = next[j];
      next[j] = current;
    }
  }
  for (size_t j = 0; j < N; ++j) next[j] = panel.terms[0] + (twice[j] / 2 * next[j] - after[j]);
  return next;
}

double series(const Panel& panel, double fraction) {
  return series<1>(panel, fraction, 0, {0.0})[0];
}

// The mass of a panel's first `fraction`.
double mass(const Panel& panel, double fraction) {
  static const UnitRule<kFine> rule;
  const Values<kFine> logs = series(panel, 0, fraction, rule.nodes);
  double sum = 0;
  for (size_t j = 0; j < kFine; ++j) sum += rule.weights[j] * std::exp(logs[j] + panel.log_width);
  return sum * fraction;
}

Cluster cluster_of(const Panel* panels) {
  static const UnitRule<kFine> rule;
  const double low = panels[0].low, high = panels[kClustered - 1].high;
  double unit = kNothing, total = 0, moment = 0;
  for (size_t i = 0; i < kClustered; ++i)
    unit = std::max(unit, panels[i].terms[0] + panels[i].log_width);
  for (size_t i = 0; i < kClustered; ++i) {
    const Panel& panel = panels[i];
    const Values<kFine> logs = series(panel, 0, 1, rule.nodes);
    for (size_t j = 0; j < kFine; ++j) {
      const double weight = rule.weights[j] * std::exp(logs[j] + panel.log_width - unit);
      total += weight;
      moment += weight * (panel.low - low + panel.width * rule.nodes[j]);
    }
  }
  return {low, high, low + moment / total, unit + std::log(total)};
}

// Where x lies in one panel and u - x in another. It is measured in the narrower of the two, so
// that it keeps its digits however large u is.
struct Overlap {
  const Panel *narrow, *wide;
  double from, length, wide_from, wide_length;  // as fractions of each panel
  double log_size;                              // roughly, of the integral
};

double linear_part(const Panel& panel, double fraction) {
  return panel.terms[0] + panel.terms[1] * (2 * fraction - 1);
}

Overlap overlap_of(const Panel& narrow, const Panel& wide, double u) {
  const double low = std::max(narrow.low, u - wide.high);
  const double high = std::min(narrow.high, u - wide.low);
  const double from = (low - narrow.low) / narrow.width, length = (high - low) / narrow.width;
  const double wide_from = ((u - wide.low) - low) / wide.width;
  const double wide_length = (low - high) / wide.width;
  const double first = linear_part(narrow, from) + linear_part(wide, wide_from);
  const double last =
      linear_part(narrow, from + length) + linear_part(wide, wide_from + wide_length);
  const double log_length = length == 1 ? narrow.log_width : std::log(high - low);
  return {&narrow, &wide, from, length, wide_from, wide_length, std::max(first, last) + log_length};
}

struct Parts {
  std::vector<Overlap> overlaps;
  std::vector<double> points;  // the logarithms of what whole clusters add
};

bool is_point_in(const Cluster& cluster, const Panel& other, double u) {
  return cluster.high - cluster.low < kPointlike * other.width && u - other.high <= cluster.low &&
         u - other.low >= cluster.high;
}

// The parts in which a panel of `own` is the narrower. `ties` takes equal widths too.
void collect(const std::vector<Panel>& own, const std::vector<Cluster>& clusters,
             const std::vector<Panel>& others, double u, bool ties, Parts& parts) {
  size_t end = others.size();
  for (size_t i = 0; i < own.size(); ++i) {
    const Panel& panel = own[i];
    while (end > 0 && u - others[end - 1].low <= panel.low) --end;
    if (end == 0) return;
    if (const size_t k = i / kClustered; i % kClustered == 0 && k < clusters.size()) {
      if (const Panel& other = others[end - 1]; is_point_in(clusters[k], other, u)) {
        const double fraction = ((u - other.low) - clusters[k].centre) / other.width;
        parts.points.push_back(clusters[k].log_mass + series(other, fraction));
        i += kClustered - 1;
        continue;
      }
    }
    for (size_t j = end; j > 0 && u - others[j - 1].high < panel.high; --j) {
      const Panel& other = others[j - 1];
      if (panel.width < other.width || (ties && panel.width == other.width))
        parts.overlaps.push_back(overlap_of(panel, other, u));
    }
  }
}

template <size_t N>
double integral(const Overlap& part, double log_unit) {
  static const UnitRule<N> rule;
  const Values<N> own = series(*part.narrow, part.from, part.length, rule.nodes);
  const Values<N> other = series(*part.wide, part.wide_from, part.wide_length, rule.nodes);
  const double shift = part.narrow->log_width + std::log(part.length) - log_unit;
  double sum = 0;
  for (size_t j = 0; j < N; ++j) sum += rule.weights[j] * std::exp(own[j] + other[j] + shift);
  return sum;
}

}  // namespace

Piecewise::Piecewise(size_t count, const double* edges, const double* terms) : panels_(count) {
  Sum total;
  before_.push_back(0);
  for (size_t i = 0; i < count; ++i) {
    Panel& panel = panels_[i];
    panel.low = edges[2 * i];
    panel.high = edges[2 * i + 1];
    panel.width = panel.high - panel.low;
    panel.log_width = std::log(panel.width);
    std::copy_n(terms + i * kTerms, kTerms, panel.terms);
    total.add(mass(panel, 1));
    before_.push_back(std::max(total.value(), before_.back()));
  }
  for (size_t i = 0; i + kClustered <= count; i += kClustered)
    clusters_.push_back(cluster_of(&panels_[i]));
}

size_t Piecewise::panel_at(double x) const {
  const auto above = std::upper_bound(panels_.begin() + 1, panels_.end(), x,
                                      [](double at, const Panel& panel) { return at < panel.low; });
  return static_cast<size_t>(above - panels_.begin()) - 1;
}

double Piecewise::log_density(double x) const {
  const Panel& panel = panels_[panel_at(x)];
  if (x < panel.low || x > panel.high) return kNothing;
  return series(panel, (x - panel.low) / panel.width);
}

double Piecewise::share(double x) const {
  const size_t i = panel_at(x);
  const Panel& panel = panels_[i];
  if (x <= panel.low) return before_[i];
  if (x >= panel.high) return before_[i + 1];
  return before_[i] + mass(panel, (x - panel.low) / panel.width);
}

// Newton's method within one panel, from the answer for a logarithm that is exactly linear.
double Piecewise::position(double share) const {
  const auto past = std::lower_bound(before_.begin() + 1, before_.end() - 1, share);
  const size_t i = static_cast<size_t>(past - before_.begin()) - 1;
  const Panel& panel = panels_[i];
  const double wanted = share - before_[i], whole = before_[i + 1] - before_[i];
  if (!(wanted > 0)) return panel.low;
  if (wanted >= whole) return panel.high;
  const double rise = 2 * panel.terms[1];
  double fraction = wanted / whole, low = 0, high = 1;
  if (std::abs(rise) > kEpsilon) fraction = std::log1p(fraction * std::expm1(rise)) / rise;
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    const double excess = mass(panel, fraction) - wanted;
    (excess > 0 ? high : low) = fraction;
    const double change = excess / std::exp(series(panel, fraction) + panel.log_width);
    fraction -= change;
    if (change * change <= kEpsilon / 64 * fraction * fraction) break;  // the next is its square
    if (!(fraction > low && fraction < high)) fraction = (low + high) / 2;
  }
  return std::clamp(panel.low + fraction * panel.width, panel.low, panel.high);
}

double Piecewise::log_convolution(const Piecewise& other, double u) const {
  Parts parts;
  parts.overlaps.reserve(panels_.size() + other.panels_.size());
  collect(panels_, clusters_, other.panels_, u, true, parts);
  collect(other.panels_, other.clusters_, panels_, u, false, parts);
  double largest = kNothing, sum = 0;
  for (const Overlap& part : parts.overlaps) largest = std::max(largest, part.log_size);
  for (const double point : parts.points) largest = std::max(largest, point);
  for (const double point : parts.points)
    if (point > largest + kNegligible) sum += std::exp(point - largest);
  for (const Overlap& part : parts.overlaps) {
    if (part.log_size > largest + kMinor) {
      sum += integral<kFine>(part, largest);
    } else if (part.log_size > largest + kNegligible) {
      sum += integral<kCoarse>(part, largest);
    }
  }
  return largest + std::log(sum);
}

}  // namespace ridgequad
