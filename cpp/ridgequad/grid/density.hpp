// Algorithm 3: the density of a sum of independent factors on an equispaced grid, each value to
// its own relative accuracy.
#pragma once

#include <cstddef>
#include <functional>

#include "ridgequad/grid/factor.hpp"

namespace ridgequad {

// How much can be cut from the lower (side = -1) or upper (side = 1) end of the sum's support,
// losing at most exp(log_share) of its mass.
double removable_length(Factors factors, double log_share, int side);

// What the caller knows that saves work.
struct Shortcuts {
  bool mirrored = false;  // the density is symmetric, and nothing is cut
  bool rough = false;     // its spectrum decays too slowly to be worth a trial
  // Writes the density at the points from `begin` to `end`, far out in a tail, or returns false.
  std::function<bool(std::size_t begin, std::size_t end)> sample_tail = {};
};

// Fills values[size] at spacing `step`, from cut_low above the lower end of the support to
// cut_high below the upper end. Returns whether these are point values of a smooth density;
// otherwise their products with the trapezoid weights are masses, right to order step^2. A rough
// density gets point values too, where those make the better masses.
bool convolve(Factors factors, double cut_low, double cut_high, double step, std::size_t size,
              double* values, unsigned threads, const Shortcuts& shortcuts = {});

}  // namespace ridgequad
