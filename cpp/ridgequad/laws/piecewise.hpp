// A density on gentle panels, and zero between them: its values, and its upper tail.
//
// Every integral here is a sum of positive terms, so it keeps its relative accuracy however small
// it is. The lower tail is the upper tail of the mirrored panels.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/laws/panel.hpp"

namespace ridgequad {

class Piecewise {
 public:
  // At least one panel, in ascending order. `beyond` is the mass above the last.
  explicit Piecewise(Panels panels, double beyond = 0);

  const Panels& panels() const { return panels_; }
  double log_mass(size_t panel) const { return log_masses_[panel]; }
  double share_above(size_t panel) const { return shares_[panel + 1]; }
  double total() const { return shares_[0]; }

  // The last panel that starts at or below x, or the first.
  size_t panel_at(Position x) const;
  double log_density(Position x) const;
  // The mass above x.
  double share(Position x) const;
  // The inverse of `share`.
  Position position(double share) const;
  // E max(z - x, 0), over the panels alone.
  double excess(Position x) const;

  // Each replaces many points by its values there. Neighbours in one panel are vectorised.
  void densities(double log_unit, double* points, size_t count) const;
  void shares(double* points, size_t count) const;

 private:
  template <class Run, class Single>
  void for_each_run(const double* points, size_t count, size_t shortest, Run run,
                    Single single) const;

  Panels panels_;
  std::vector<double> log_masses_;
  // Each panel's share and excess at its bottom, and last those at the very top.
  std::vector<double> shares_, excesses_;
};

}  // namespace ridgequad
