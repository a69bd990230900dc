// A density whose logarithm is a Chebyshev series on each of its panels, and zero between them.
//
// Every integral here is a sum of positive terms, so it keeps its relative accuracy in any tail.
// The panels must be gentle: the logarithm varies by at most 8 on each, and is nearly linear.
#pragma once

#include <cstddef>
#include <vector>

namespace ridgequad {

class Piecewise {
 public:
  static constexpr std::size_t kTerms = 16;

  // edges[count][2], ascending, and terms[count][kTerms]. Both are copied.
  Piecewise(std::size_t count, const double* edges, const double* terms);

  double log_density(double x) const;
  // The mass below x.
  double share(double x) const;
  // The inverse of share.
  double position(double share) const;
  // The log-density at u of the sum with an independent variable, in time linear in the panels.
  double log_convolution(const Piecewise& other, double u) const;

  struct Panel {
    double low, high, width, log_width, terms[kTerms];
  };

  // A run of panels, as it looks from a far wider one: a mass at one point.
  struct Cluster {
    double low, high, centre, log_mass;
  };

 private:
  // The last panel that starts at or below x, or the first.
  std::size_t panel_at(double x) const;

  std::vector<Panel> panels_;
  std::vector<Cluster> clusters_;
  std::vector<double> before_;  // the mass below each panel, and then the whole
};

}  // namespace ridgequad
