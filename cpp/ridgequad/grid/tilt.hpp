// Where each exponential tilt is used.
//
// An FFT is accurate relative to the largest value. Tilting commutes with convolution and moves
// that value, so a ladder of tilts makes each stretch of the lower tail the peak in its turn.
// The upper tail is the lower tail of the reflected factors. Lengths are in grid cells.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/grid/factor.hpp"

namespace ridgequad {

// Grid point j < count lies at t = origin + j. The last is next to the mean.
struct Flank {
  Factors factors;
  std::size_t origin, count;
};

// A tilt, and the grid points [begin, end) that are taken from it.
struct Window {
  double tilt;
  Cumulants law;
  std::size_t begin, end;
};

// Windows from the mean outwards, about `spacing` standard deviations apart. They stop at
// `steepest`, or where the density is below exp(log_floor).
std::vector<Window> plan_windows(const Flank& flank, double spacing, double steepest,
                                 double log_floor);

// Chernoff's bound: a point with at most exp(log_share) of the tilted mass below it (side = -1)
// or above it (side = 1).
double tail_bound(const Factors& factors, double tilt, const Cumulants& law, double log_share,
                  int side);

}  // namespace ridgequad
