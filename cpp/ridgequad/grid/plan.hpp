// The plan of a grid for u = a . x: its factors, and where their sum is cut.
#pragma once

#include <cstddef>

#include "ridgequad/distribution/sum.hpp"
#include "ridgequad/grid/factor.hpp"

namespace ridgequad {

// One end of a grid.
struct GridEnd {
  double value;
  double reach;  // from the mean
  double cut;    // taken off the factors' joint support
  double lost;   // a bound on the mass that is missing
  // Roughly, the fraction of E max(u - mean, 0) that is missing, or of its mirror image. It is zero
  // if there is no such mean.
  double lost_mean;
};

struct GridPlan {
  GridEnd ends[2];
  double spread;
  bool has_heavy_tail = false, has_only_poles = false, is_mirrored = false;
  Factors factors = {};  // none if the tails are too heavy to convolve, and the density is sampled

  double length() const { return ends[0].reach + ends[1].reach; }
};

// The laws of `inputs` must outlive the plan.
GridPlan plan_grid(const Inputs& inputs, const double* a);

// Fills values[size], and returns whether they are point values of a smooth density.
bool write_density(const GridPlan& plan, const Inputs& inputs, const double* a, std::size_t size,
                   double* values, unsigned threads);

}  // namespace ridgequad
