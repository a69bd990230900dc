// Where a table is not smooth, and where it stops short of its law: in a heavy tail, or at a pole.
#pragma once

#include <array>
#include <vector>

#include "ridgequad/laws/piecewise.hpp"

namespace ridgequad {

// No table goes beyond this, so that sums of two stay finite. None holds less than this mass in a
// panel, or comes nearer than that to a pole.
constexpr double kFarthestEdge = 1e300, kLeastMass = 1e-305;

// The ends, the edges at which the density or its slope jumps, and those where bisection dug deep.
std::vector<double> corners_of(const Panels& panels, double spread);

// Intervals of zero density between parts of the support that matter.
std::vector<std::array<double, 2>> gaps_of(const Panels& panels);

// A tail that falls more slowly counts as having no mean, which would have few digits.
constexpr double kLeastPowerOfMean = 1.0001;

// What lies above the last panel.
struct FarTail {
  double power;         // the mass beyond x falls as x to minus this; NaN if it is no power law
  double mass, moment;  // roughly; the second is E[z; z is there], and may be infinite
};

// A formula may underflow, as Pareto's does, while much mass is left. A power law is continued.
FarTail continue_upper_tail(Panels& panels, double centre, double spread);

// The mass within d of `point` goes as d to this power.
struct Pole {
  double point, power;
};

// Replaces each stub that has a pole or a zero at its top by the power law that its mass and its
// neighbour imply, on panels that are anchored there. Returns those points.
std::vector<Pole> continue_stubs(Panels& panels);

// How near to `end`, the top, the density has under six digits, as 1 + cos x has near pi.
double noisy_distance(const Panels& panels, double end);

}  // namespace ridgequad
