// One input's law in the form that the convolution reads. It is built once, and serves every scale.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {

// The Gauss rule that integrates the density over a panel, or a part of one.
const Quadrature& panel_rule();

// A law whose cumulants and spectrum have closed forms, in SciPy's standard form.
enum class Family { kOther, kNormal, kGamma };

// Thrown when a route reads the panels of a table that has only its ends.
struct PanelsNeeded {};

// A run of panels. Where a tilt and a wave vary little across it, its own Gauss rule stands for
// them all: most of a table's panels are tiny ones beside its ends.
struct PanelRun {
  std::size_t first, last;  // panels, both included
  std::size_t children[2];  // the lower and upper parts, unless it is one panel
  double log_mass;
  Quadrature rule;  // nodes from the run's lower edge, and weights that sum to 1; it may be empty
};

// A density on ascending panels, with its logarithm as a Chebyshev series on each. A panel of no
// width is a point mass, whose logarithm is its first term. The arrays must outlive this.
// A law with closed forms may have only its two ends, and no terms, which is enough for spectra.
struct Table {
  std::size_t count;
  const double* edges;  // count by 2
  const double* terms;  // count by kPanelTerms
  bool multimodal;
  Family family;
  double shape;                 // of a gamma law
  std::vector<double> corners;  // ends, kinks and jumps; empty if they are not known
  std::vector<double> peaks, log_widths;
  std::vector<PanelRun> runs;  // a tree with its root last, or empty

  Table(std::size_t count, const double* edges, const double* terms, bool multimodal,
        Family family = Family::kOther, double shape = 0, std::vector<double> corners = {});

  void require_panels() const {
    if (!terms) throw PanelsNeeded{};
  }

  // The density at base + distance, a sum that is not rounded. Point masses are left out.
  double density(double base, double distance) const;

 private:
  std::size_t add_run(std::size_t first, std::size_t last);
  PanelRun panel_as_run(std::size_t panel) const;
};

}  // namespace ridgequad
