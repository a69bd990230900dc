// A rough density from its factors' masses on the grid, convolved pairwise in a tree.
//
// Each factor shares its mass between neighbouring grid points in proportion to their nearness,
// which keeps its mass and mean however narrow it is. The error is of order 1 / N^2.
#pragma once

#include <cstddef>

#include "ridgequad/base/memory.hpp"
#include "ridgequad/grid/tilt.hpp"

namespace ridgequad {

// exp(log_scale) masses[i] lies at t = first + i.
struct Masses {
  Buffer memory;
  double* masses;
  std::size_t first, count;
  double log_scale;
};

class RoughWindow {
 public:
  RoughWindow(const Flank& flank, const Window& window, unsigned threads);

  // The most memory that the constructor holds at once.
  static double bytes_needed(const Flank& flank, const Window& window);

  // out[i] = exp(log_unit) times the mass at t = start + i.
  void evaluate(std::size_t start, std::size_t count, double log_unit, double* out) const;

 private:
  double tilt_;
  Masses sum_;
};

}  // namespace ridgequad
