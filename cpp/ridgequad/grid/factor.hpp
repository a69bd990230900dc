// One term a_i x_i of the sum, measured from the lower end of its own support, and what the
// exponential tilt exp(-tilt t) makes of it.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/laws/table.hpp"

namespace ridgequad {

// t = offset + scale (z - end) for z from the table, or uniform on [0, |scale|] without one.
struct Factor {
  const Table* table;
  double scale;
  double offset = 0;

  double width() const;
  // The end of the table at which t is least.
  double end() const { return table->edges[scale > 0 ? 0 : 2 * table->count - 1]; }
  // A closed form is not cut where its table is, so t may then leave [0, width].
  bool has_closed_form() const { return table && table->form != Form::kOther; }
};
using Factors = std::vector<Factor>;

// How many tabulated factors from `first` on are equal to it. Side by side, they share their work.
std::size_t repeats(const Factors& factors, std::size_t first);

// log E exp(-tilt t), and the mean and variance of the tilted law. All are infinite if the tilt
// outgrows an exponential tail.
struct Cumulants {
  double log_mass, mean, variance;
  double tail_variance = 0;  // the part from exponential tails that run downwards
};
Cumulants cumulants(const Factor& factor, double tilt);
Cumulants cumulants(const Factors& factors, double tilt);

// The part of a panel that matters under a tilt.
struct Span {
  double from, to;
  double middle, half;  // of the whole panel; half has the sign of the factor's scale
  const double* terms;
  const PanelRun* run = nullptr;  // if it is a whole run of panels instead
};

// The tilted density of a tabulated factor, divided by exp(log_scale).
struct TiltedTable {
  double tilt, scale, log_scale, log_cell;
  std::vector<Span> spans;  // ascending

  // Runs of panels stand for their parts wherever they resolve exp(i frequency t).
  TiltedTable(const Factor& factor, double tilt, double frequency = kInfinity);
  double point_mass(const Span& span) const;
  // Replaces each t by the density there. The array is padded to a multiple of kMaxLanes.
  void evaluate(const Span& span, double* t, std::size_t count) const;
};

// A quadrature rule for a tilted table that resolves exp(i frequency t).
struct Atoms {
  std::vector<double> nodes, weights;
  double mass = 0, variation = 0;  // the second is the total variation, of a table without runs

  Atoms(const TiltedTable& table, double frequency);
};

}  // namespace ridgequad
