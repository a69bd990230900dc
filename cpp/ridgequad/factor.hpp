// One term a_i x_i of the sum, measured from the lower end of its own support, and what the
// exponential tilt exp(-tilt t) makes of it.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/gauss.hpp"

namespace ridgequad {

// The Gauss rule that integrates the density over a panel, or a part of one.
const Quadrature& panel_rule();

// A density on ascending panels, with its logarithm as a Chebyshev series on each. A panel of no
// width is a point mass, whose logarithm is its first term.
struct Table {
  std::size_t count;
  const double* edges;  // count by 2
  const double* terms;  // count by kPanelTerms
  bool multimodal;
  std::vector<double> peaks, log_widths;

  Table(std::size_t count, const double* edges, const double* terms, bool multimodal);
};

// t = offset + scale (z - end) for z from the table, or uniform on [0, |scale|] without one.
struct Factor {
  const Table* table;
  double scale;
  double offset = 0;

  double width() const;
};
using Factors = std::vector<Factor>;

// log E exp(-tilt t), and the mean and variance of the tilted law.
struct Cumulants {
  double log_mass, mean, variance;
};
Cumulants cumulants(const Factors& factors, double tilt);

// The part of a panel that matters under a tilt.
struct Span {
  double from, to;
  double middle, half;  // of the whole panel; half has the sign of the factor's scale
  const double* terms;
};

// The tilted density of a tabulated factor, divided by exp(log_scale).
struct TiltedTable {
  double tilt, log_scale, log_cell;
  std::vector<Span> spans;  // ascending

  TiltedTable(const Factor& factor, double tilt);
  double point_mass(const Span& span) const;
  // Replaces each t by the density there. The array is padded to a multiple of kMaxLanes.
  void evaluate(const Span& span, double* t, std::size_t count) const;
};

// A quadrature rule for a tilted table that resolves exp(i frequency t).
struct Atoms {
  std::vector<double> nodes, weights;
  double mass = 0, variation = 0;  // the second is the density's total variation

  Atoms(const TiltedTable& table, double frequency);
};

}  // namespace ridgequad
