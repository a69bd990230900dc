// One input's law in the form that the convolution reads. It is built once, and serves every scale.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/laws/law.hpp"

namespace ridgequad {

// A run of panels. Where a tilt and a wave vary little across it, its own Gauss rule stands for
// them all: most of a table's panels are tiny ones beside its ends.
struct PanelRun {
  std::size_t first, last;  // panels, both included
  std::size_t children[2];  // the lower and upper parts, unless it is one panel
  double log_mass;
  Quadrature rule;  // nodes from the run's lower edge, and weights that sum to 1; it may be empty
};

// Where a table stops, on one side.
struct TableEnd {
  double reach;   // from the law's mean
  bool reached;   // it is the law's own end
  double lost;    // the mass beyond it
  bool is_heavy;  // the tail was cut early for that
};

// The law over its `unit`, with unbounded tails cut. A panel of no width is a point mass, whose
// logarithm is its first term. The first and the last are empty, and mark the ends.
class Table {
 public:
  // A normal or gamma law gets only its ends, which is enough for spectra.
  explicit Table(const Law& law);
  ~Table();

  // This table, or the same with its panels.
  const Table& with_panels() const;

  Form form;
  double shape;  // of a gamma law
  TableEnd ends[2];
  std::size_t count = 0;
  std::vector<double> edges;  // count by 2
  std::vector<double> terms;  // count by kPanelTerms
  bool multimodal = false;
  std::vector<double> corners;  // ends, kinks and jumps; empty if they may not mark every mode
  std::vector<double> peaks, log_widths;
  std::vector<PanelRun> runs;  // a tree with its root last, or empty

  // The density at base + distance, a sum that is not rounded. Point masses are left out.
  double density(double base, double distance) const;

 private:
  Table(const Table& outline, const Panels& panels);
  void cut_by_formula();
  Panels cut_by_panels();
  void add_panels(const Panels& panels, const Panels& all);
  void add_panel(double low, double high, const Series& series);
  std::size_t add_run(std::size_t first, std::size_t last);
  PanelRun panel_as_run(std::size_t panel) const;

  const Law& law_;
  double bounds_[2];
  Lazy<Table> with_panels_;
};

}  // namespace ridgequad
