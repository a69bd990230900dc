// The table of any log-density, by bisection until each panel's series has converged.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "ridgequad/laws/panel.hpp"

namespace ridgequad {

// Fills logs[count] at points[count]. Any value that is not finite means that there is no density.
using LogDensity = std::function<void(const double* points, size_t count, double* logs)>;

struct Tabulation {
  Panels panels;     // their anchors are zero
  double error = 0;  // the mass that noise in the density may misplace

  double log_mass() const;
  void divide(double log_mass);
};

// `breaks` are points that no panel spans. They must show where the mass is, and `spread` its
// rough width. The density is taken at 3 million points at most, besides 100 for each break.
Tabulation tabulate(const LogDensity& log_density, double low, double high,
                    std::vector<double> breaks, double spread);

}  // namespace ridgequad
