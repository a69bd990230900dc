// A smooth density from the product of its factors' tilted spectra.
//
// The product falls below rounding after few frequencies, whatever the grid. So one short inverse
// transform gives the tilted density on a coarse lattice, and interpolation gives it on the grid.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "ridgequad/grid/tilt.hpp"

namespace ridgequad {

struct Spectrum;

class SmoothWindow {
 public:
  // Nothing if the spectrum is still above rounding at `most_frequencies`.
  static std::optional<SmoothWindow> make(const Flank& flank, const Window& window,
                                          std::size_t most_frequencies);

  // The size of the spectrum where the grid would alias it to zero frequency.
  double aliasing() const { return aliasing_; }

  static constexpr std::size_t kLongestRun = 2048;
  // out[i] = exp(log_unit) times the density at t = start + i, for i < count <= kLongestRun.
  void evaluate(double start, std::size_t count, double log_unit, double* out) const;

 private:
  SmoothWindow(const Window& window, const Spectrum& spectrum, double period);

  double tilt_, log_mass_, spacing_, noise_, aliasing_;
  std::vector<double> lattice_, growth_;
};

}  // namespace ridgequad
