// The convolution of two tabulated functions at one point, as a sum of positive terms.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/laws/piecewise.hpp"

namespace ridgequad {

// A table with what the convolution reads of it.
class Convolvable {
 public:
  explicit Convolvable(Panels panels);

  // A run of panels, as it looks from a far wider one: a mass at one point.
  struct Cluster {
    Position centre;
    double width, log_mass;
  };

  Piecewise density;
  std::vector<Cluster> clusters;
  std::vector<double> log_widths;
  std::vector<bool> is_level;  // as a histogram's panels are
  // The next panel's bottom wherever the two touch, so that their seam is the same number for both.
  std::vector<Position> tops;
};

struct Convolved {
  double log_value;
  double error;  // relative, from stubs and from panels that did not converge
  double mean;   // of the first variable, over the integrand
  size_t work;   // overlaps of panels
};

// The integral of f(x) g(u - x), in time linear in the panels. The mean is found only `with_mean`.
Convolved convolve_at(const Convolvable& f, const Convolvable& g, Position u, bool with_mean);

}  // namespace ridgequad
