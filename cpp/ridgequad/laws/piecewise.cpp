#include "ridgequad/laws/piecewise.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"

namespace ridgequad {
namespace {

constexpr int kMostNewtonSteps = 60;  // a guard
constexpr size_t kLongestRun = 2048;  // points, which then stay in the cache
// Points of one panel that repay a vector call, and a series for the panel's share.
constexpr size_t kDensityRun = 4, kShareRun = 48;
// Of a panel's width: panels with different anchors meet only to rounding.
constexpr double kSeam = 1e-12;

// The mean density on the top `depth` of a panel, over exp(terms[0]).
double relative_mean(const Panel& panel, double depth) {
  const Series values = panel.relative_densities(1, -depth);
  const std::vector<double>& weights = unit_rule().weights;
  double mean = 0;
  for (size_t j = 0; j < kPanelTerms; ++j) mean += weights[j] * values[j];
  return mean;
}

// exp(terms[0]) times the width, either of which may be out of range alone.
double unit_of(const Panel& panel) { return std::exp(panel.terms[0] + std::log(panel.width())); }

double mass_within(const Panel& panel, double depth) {
  return unit_of(panel) * depth * relative_mean(panel, depth);
}

// Over the top `depth` of a panel, the integral of the density times the distance from there.
double excess_within(const Panel& panel, double depth) {
  const Series values = panel.relative_densities(1, -depth);
  const Quadrature& rule = unit_rule();
  double mean = 0;
  for (size_t j = 0; j < kPanelTerms; ++j)
    mean += rule.weights[j] * (1 - rule.nodes[j]) * values[j];
  return std::exp(panel.terms[0] + 2 * std::log(panel.width())) * depth * depth * mean;
}

}  // namespace

Piecewise::Piecewise(Panels panels, double beyond)
    : panels_(std::move(panels)),
      log_masses_(panels_.size()),
      shares_(panels_.size() + 1, beyond),
      excesses_(panels_.size() + 1) {
  Sum above;
  for (size_t p = panels_.size(); p-- > 0;) {
    const Panel& panel = panels_[p];
    const double to_next = p + 1 < panels_.size() ? panels_[p + 1].bottom() - panel.bottom() : 0;
    excesses_[p] = excesses_[p + 1] + above.value() * to_next + excess_within(panel, 1);
    log_masses_[p] = panel.log_mass();
    above.add(std::exp(log_masses_[p]));
    shares_[p] = std::max(beyond + above.value(), shares_[p + 1]);
  }
}

size_t Piecewise::panel_at(Position x) const {
  const auto is_below = [](Position at, const Panel& panel) { return at - panel.bottom() < 0; };
  const auto above = std::upper_bound(panels_.begin() + 1, panels_.end(), x, is_below);
  return static_cast<size_t>(above - panels_.begin()) - 1;
}

double Piecewise::log_density(Position x) const {
  const Panel& panel = panels_[panel_at(x)];
  const double fraction = (x - panel.bottom()) / panel.width();
  return fraction >= -kSeam && fraction <= 1 + kSeam ? panel.log_density(fraction) : -kInfinity;
}

double Piecewise::share(Position x) const {
  const size_t p = panel_at(x);
  const double depth = (panels_[p].top() - x) / panels_[p].width();
  if (depth >= 1) return shares_[p];
  return shares_[p + 1] + (depth > 0 ? mass_within(panels_[p], depth) : 0);
}

double Piecewise::excess(Position x) const {
  const size_t p = panel_at(x);
  const Panel& panel = panels_[p];
  const double depth = (panel.top() - x) / panel.width(), beyond = shares_.back();
  if (depth >= 1) return excesses_[p] + (shares_[p] - beyond) * (panel.bottom() - x);
  const double own = depth > 0 ? excess_within(panel, depth) : 0;
  if (p + 1 == panels_.size()) return own;
  return own + excesses_[p + 1] + (shares_[p + 1] - beyond) * (panels_[p + 1].bottom() - x);
}

// Newton's method within one panel, from the answer for a logarithm that is exactly linear.
Position Piecewise::position(double share) const {
  const auto holds_more = [&](double above) { return above >= share; };
  const auto past = std::partition_point(shares_.begin() + 1, shares_.end() - 1, holds_more);
  const size_t p = static_cast<size_t>(past - shares_.begin()) - 1;
  const Panel& panel = panels_[p];
  const double wanted = share - shares_[p + 1], whole = shares_[p] - shares_[p + 1];
  if (!(wanted > 0)) return panel.top();
  if (wanted >= whole) return panel.bottom();
  const double rise = -2 * panel.terms[1], relative = wanted / unit_of(panel);
  double depth = wanted / whole, low = 0, high = 1;
  if (std::abs(rise) > kEpsilon) depth = std::log1p(depth * std::expm1(rise)) / rise;
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    const double surplus = depth * relative_mean(panel, depth) - relative;
    (surplus > 0 ? high : low) = depth;
    const double change = surplus / std::exp(panel.log_density(1 - depth) - panel.terms[0]);
    depth -= change;
    if (std::abs(change) <= 1e-9 * depth) break;  // the next would be its square
    if (!(depth > low && depth < high)) depth = (low + high) / 2;
  }
  return {panel.anchor, std::clamp(panel.high - depth * panel.width(), panel.low, panel.high)};
}

// Calls run(p, first, size, depths) for each `shortest` or more neighbours inside panel p, with
// their distances from its top in widths, and single(j) for every other point.
template <class Run, class Single>
void Piecewise::for_each_run(const double* points, size_t count, size_t shortest, Run run,
                             Single single) const {
  double depths[kLongestRun + 2 * kMaxLanes];
  for (size_t first = 0, size = 0; first < count; first += size) {
    const size_t p = panel_at({0, points[first]});
    const Panel& panel = panels_[p];
    const double anchor = panel.anchor, high = panel.high, inverse = 1 / panel.width();
    // The ends are drawn in by their rounding, which leaves a point there to `single`.
    const double from = std::nextafter(panel.bottom().value(), kInfinity),
                 to = std::nextafter(panel.top().value(), -kInfinity);
    size = kernels().leading_within(points + first, std::min(kLongestRun, count - first), from, to);
    if (size >= shortest) {
      for (size_t j = 0; j < size; ++j) depths[j] = ((anchor - points[first + j]) + high) * inverse;
      std::fill_n(depths + size, 2 * kMaxLanes, 0.0);
      run(p, first, size, depths);
    } else {
      size = std::max<size_t>(size, 1);
      for (size_t j = first; j < first + size; ++j) single(j);
    }
  }
}

void Piecewise::densities(double log_unit, double* points, size_t count) const {
  const auto run = [&](size_t p, size_t first, size_t size, double* depths) {
    for (size_t j = 0; j < size; ++j) depths[j] = 1 - 2 * depths[j];
    Series terms = panels_[p].terms;
    terms[0] += log_unit;
    kernels().exp_series(terms.data(), depths, depths, size);
    std::copy_n(depths, size, points + first);
  };
  for_each_run(points, count, kDensityRun, run,
               [&](size_t j) { points[j] = std::exp(log_density({0, points[j]}) + log_unit); });
}

void Piecewise::shares(double* points, size_t count) const {
  Polynomial means{};  // the mean density above a point, as a series in its depth
  size_t fitted = panels_.size(), terms = 0;
  const auto run = [&](size_t p, size_t first, size_t size, double* depths) {
    if (std::exchange(fitted, p) != p) {
      for (size_t j = 0; j < kPolynomialTerms; ++j)
        means[j] = relative_mean(panels_[p], (1 + polynomial_nodes()[j]) / 2);
      means = polynomial_through(means);
      const double least =
          kEpsilon * std::min(relative_mean(panels_[p], 0), relative_mean(panels_[p], 1));
      for (terms = kPolynomialTerms;
           terms > 1 && std::abs(means[terms - 1]) < std::max(8 * least, kEpsilon * means[0]);)
        --terms;
    }
    kernels().panel_shares(means.data(), terms, unit_of(panels_[p]), shares_[p + 1], depths, size);
    std::copy_n(depths, size, points + first);
  };
  for_each_run(points, count, kShareRun, run, [&](size_t j) { points[j] = share({0, points[j]}); });
}

}  // namespace ridgequad
