// One panel of a tabulated density: an interval, with the log-density as a Chebyshev series on it.
//
// The logarithm keeps far tails to their own relative accuracy. A panel is *gentle* if the
// logarithm varies by at most kMostRise on it and is nearly linear. Sixteen Gauss nodes then
// integrate it to rounding.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "ridgequad/base/kernels.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {

constexpr double kMostRise = 8, kMostBend = 0.5;

using Series = std::array<double, kPanelTerms>;
using Polynomial = std::array<double, kPolynomialTerms>;

// The point anchor + offset. The sum is never rounded, so a distance from a pole keeps its digits.
struct Position {
  double anchor, offset;
  double value() const { return anchor + offset; }
};

inline double operator-(Position x, Position y) {
  return (x.anchor - y.anchor) + (x.offset - y.offset);
}

struct Panel {
  double anchor, low, high;  // the ends are offsets from the anchor
  Series terms;
  bool stub = false;  // too narrow to resolve: only its mass is right
  double error = 0;   // of the log-density, where it is known to exceed rounding

  double width() const { return high - low; }
  Position bottom() const { return {anchor, low}; }
  Position top() const { return {anchor, high}; }
  // Measured from the nearer end, which keeps its digits.
  Position at(double fraction) const {
    return {anchor, fraction < 0.5 ? low + fraction * width() : high - (1 - fraction) * width()};
  }

  double log_density(double fraction) const;
  // The density at from + length * each node of unit_rule(), over exp(terms[0]).
  Series relative_densities(double from, double length) const;
  double log_mass() const;
  // The panel of minus the variable.
  Panel mirrored() const;
};
using Panels = std::vector<Panel>;

Panels mirrored(const Panels& panels);
// A stub with this constant log-density.
Panel stub_panel(double anchor, double low, double high, double log_density);

// The Gauss-Legendre rule of kPanelTerms nodes, on [-1, 1] and on [0, 1]. The weights sum to 1.
const Quadrature& panel_rule();
const Quadrature& unit_rule();

// The Chebyshev-Lobatto points of [0, 1], and the series through values at them.
const Series& panel_nodes();
Series series_through(const Series& values);
// The same for the points of [-1, 1] and a longer series.
const Polynomial& polynomial_nodes();
Polynomial polynomial_through(const Polynomial& values);

// The size of the last two terms, which estimates the error.
double tail_of(const Series& terms);
double rise_of(const Series& values);
bool is_gentle(const Series& values, const Series& terms);

// log(exp(x) + exp(y))
double log_sum(double x, double y);

}  // namespace ridgequad
