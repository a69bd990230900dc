// The transform of a tabulated law, the integral of f(z) exp(s z), at any s = tilt + i omega.
//
// The panels are the leaves of a tree. A node across which exp(s z) varies little is summed by its
// own Gauss rule. A leaf across which it varies much is a polynomial times an exponential, which is
// integrated exactly, by parts, and leaves a term at each edge. Those of neighbours cancel where
// the density is smooth. So the work for one frequency does not grow with the frequency.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "ridgequad/laws/piecewise.hpp"

namespace ridgequad {

class TreeNode;

// A part of the table, from one mark to another. Panel p spans the marks from p to p + 1.
struct Marks {
  double from, to;
};

// The log of the integral under a tilt, and the mean and variance of the tilted law.
struct Tilted {
  double tilt, log_mass, mean, variance;
};

// Values are those of exp(s (z - shift) - log_unit), which keeps them near 1 and slow to turn.
struct Scaling {
  double shift, log_unit;
};

// Four arrays of `count`, one after another.
inline TransformRows rows_in(double* rows, size_t count) {
  return {rows, rows + count, rows + 2 * count, rows + 3 * count};
}

class Transform {
 public:
  // `density` must outlive this.
  Transform(const Piecewise& density, double deviation);
  ~Transform();

  double last_mark() const;
  // The nearest mark at which the table can be cut, and the place of a mark.
  double mark_at(double z) const;
  double place_of(double mark) const;

  // Reused from call to call.
  struct Work {
    std::vector<double> places, weights, logs, table;
    std::vector<Edge> edges;
  };

  // To about six digits. The tilt is positive.
  Tilted tilted(Marks part, double tilt, Work& work) const;

  // Sets `out` to the transform, and to that of (z - shift) f(z). Each node that is summed may err
  // by exp(log_tolerance).
  void evaluate(Marks part, const Band& band, Scaling scaling, double log_tolerance, Work& work,
                const TransformRows& out) const;

 private:
  const Piecewise& density_;
  double deviation_;
  std::unique_ptr<const TreeNode> root_;
};

}  // namespace ridgequad
