// One input's law, or that of minus the input, prepared for its upper tail.
#pragma once

#include <vector>

#include "ridgequad/laws/extremes.hpp"
#include "ridgequad/laws/law.hpp"
#include "ridgequad/laws/transform.hpp"

namespace ridgequad {

// The point z that a side is measured from. It is the end of that tail if it is near, since the
// distance from it decides a deep tail. Otherwise it is the other end, or else the mean.
double origin_of(const Law& law, bool upper);

// What is known of the law apart from its panels.
struct Landmarks {
  double mean, bottom, top;
  double top_power;  // the mass within d of a finite top goes as d to this power
  double noisy;      // within this of the top, the law's formula has lost its digits
  FarTail far;
  std::vector<double> corners;  // finite ends, kinks, jumps and poles
  std::vector<Pole> poles;      // where the density is infinite
};

class Side : public Landmarks {
 public:
  Side(const Law& law, bool upper);

  // Each panel is anchored at the nearest pole or end. The shares include the far tail.
  Piecewise density;
  Transform transform;
  // Somewhere the tail decays much more slowly than it did nearer in. No tilt can then bring a far
  // level into focus.
  bool heavy;
  // The rate of an exponential tail, which no tilt may reach. It is infinite for any other.
  double steepest_tilt;

  // E max(z - x, 0), with what lies beyond the panels.
  double excess(double x) const;
  // The spectrum of a comb dies down, and then revives. This is the log of the factor by which the
  // spectrum beyond `frequency` may exceed that in the octave below.
  double log_revival(double frequency) const;

 private:
  struct Prepared;
  Side(Prepared prepared, double deviation);

  double deviation_;
  Lazy<std::vector<double>> revivals_;
};

}  // namespace ridgequad
