// The density of a sum of a few terms, as a spline.
//
// A sum has its kinks at the sums of its terms' kinks. Between them it is sampled by Gauss rules
// that are exact for the product of two pieces, and interpolated. Every sum is of positive numbers,
// so values keep their relative accuracy. Uniform, triangular and histogram terms are exact to
// rounding; others are first fitted by pieces.
#pragma once

#include <optional>
#include <vector>

#include "ridgequad/grid/spline.hpp"
#include "ridgequad/grid/tilt.hpp"

namespace ridgequad {

// The terms of one flank, before they are convolved.
class SplineTerms {
 public:
  // Nothing if a factor has a pole, or is otherwise beyond a few hundred polynomials.
  static std::optional<SplineTerms> make(const Flank& flank);

  // A bound on the sum's spectrum at so many radians a cell.
  double spectrum_bound(double frequency) const;

  // From here on the sum gives each grid point's mass, shared by nearness, and not its density.
  void share_between_points();

  // Where the flank's first grid point lies on the sum.
  double start() const { return start_; }

  // The sum over the flank, or nothing if that is more work than a convolution on the grid.
  std::optional<Spline> sum() const;

 private:
  std::vector<Spline> terms_;
  double start_ = 0, count_ = 0;
};

}  // namespace ridgequad
