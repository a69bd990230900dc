#include "ridgequad/laws/panel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/memory.hpp"

namespace ridgequad {
namespace {

// Interpolation at N Chebyshev-Lobatto points, in ascending order.
template <size_t N>
struct Interpolation {
  using Values = std::array<double, N>;
  Values nodes;
  std::array<Values, N> of_value;  // the series that is 1 at one node and 0 at the others

  Interpolation() {
    // A sine about the middle is exactly odd, and the angle is reduced before it is rounded.
    const auto cosine = [](size_t steps) {
      const size_t turn = 2 * (N - 1), reduced = std::min(steps % turn, turn - steps % turn);
      return std::sin(kPi * (real(N - 1) - 2 * real(reduced)) / real(turn));
    };
    const auto halved_at_ends = [](size_t k) { return k == 0 || k == N - 1 ? 0.5 : 1.0; };
    for (size_t j = 0; j < N; ++j) {
      nodes[j] = -cosine(j);
      for (size_t k = 0; k < N; ++k)
        of_value[j][k] =
            2 * cosine(k * (N - 1 - j)) * halved_at_ends(j) * halved_at_ends(k) / real(N - 1);
    }
  }

  Values through(const Values& values) const {
    const double level = values[N / 2];  // a large logarithm would drown the higher terms
    Values terms{};
    for (size_t j = 0; j < N; ++j)
      for (size_t k = 0; k < N; ++k) terms[k] += (values[j] - level) * of_value[j][k];
    terms[0] += level;
    return terms;
  }

  static const Interpolation& instance() {
    static const Interpolation only;
    return only;
  }
};

}  // namespace

double Panel::log_density(double fraction) const {
  const double x = std::clamp(2 * fraction - 1, -1.0, 1.0);
  double next = 0, after = 0;
  for (size_t k = kPanelTerms - 1; k > 0; --k)
    after = std::exchange(next, 2 * x * next + (terms[k] - after));
  return terms[0] + (x * next - after);
}

Series Panel::relative_densities(double from, double length) const {
  const std::vector<double>& nodes = unit_rule().nodes;
  Series shape = terms, values;
  shape[0] = 0;
  for (size_t j = 0; j < kPanelTerms; ++j) values[j] = 2 * (from + length * nodes[j]) - 1;
  kernels().exp_series(shape.data(), values.data(), values.data(), kPanelTerms);
  return values;
}

double Panel::log_mass() const {
  const Series values = relative_densities(0, 1);
  const std::vector<double>& weights = unit_rule().weights;
  double mean = 0;
  for (size_t j = 0; j < kPanelTerms; ++j) mean += weights[j] * values[j];
  return terms[0] + std::log(width()) + std::log(mean);
}

Panel Panel::mirrored() const {
  Panel image{-anchor, -high, -low, terms, stub, error};
  for (size_t k = 1; k < kPanelTerms; k += 2) image.terms[k] = -terms[k];
  return image;
}

Panels mirrored(const Panels& panels) {
  Panels images;
  images.reserve(panels.size());
  for (size_t p = panels.size(); p-- > 0;) images.push_back(panels[p].mirrored());
  return images;
}

Panel stub_panel(double anchor, double low, double high, double log_density) {
  return {anchor, low, high, {log_density}, true};
}

const Quadrature& panel_rule() {
  static const Quadrature& rule = lasting(gauss_legendre(kPanelTerms));
  return rule;
}

const Quadrature& unit_rule() {
  static const Quadrature& rule = lasting([] {
    Quadrature moved = panel_rule();
    for (double& node : moved.nodes) node = (1 + node) / 2;
    return moved;
  }());
  return rule;
}

const Series& panel_nodes() {
  static const Series nodes = [] {
    Series moved = Interpolation<kPanelTerms>::instance().nodes;
    for (double& node : moved) node = (1 + node) / 2;
    return moved;
  }();
  return nodes;
}

Series series_through(const Series& values) {
  return Interpolation<kPanelTerms>::instance().through(values);
}

const Polynomial& polynomial_nodes() { return Interpolation<kPolynomialTerms>::instance().nodes; }

Polynomial polynomial_through(const Polynomial& values) {
  return Interpolation<kPolynomialTerms>::instance().through(values);
}

double tail_of(const Series& terms) {
  return std::max(std::abs(terms[kPanelTerms - 1]), std::abs(terms[kPanelTerms - 2]));
}

double rise_of(const Series& values) {
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  return *most - *least;
}

bool is_gentle(const Series& values, const Series& terms) {
  double bend = 0;
  for (size_t k = 2; k < kPanelTerms; ++k) bend += std::abs(terms[k]);
  return rise_of(values) <= kMostRise && bend <= kMostBend;
}

double log_sum(double x, double y) {
  const double larger = std::max(x, y);
  return std::isinf(larger) ? larger : larger + std::log1p(std::exp(-std::abs(x - y)));
}

}  // namespace ridgequad
