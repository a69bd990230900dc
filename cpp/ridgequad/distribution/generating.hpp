// The moment generating function M(s) = E exp(s v) of v = sum c_i z_i, at s = tilt + i omega.
//
// A uniform term is measured from its top, so that a steep tilt loses no digits, and any other from
// its mean. Uniform, normal and gamma laws have closed forms. Any other is summed by
// the shortest of its Gauss rules whose remainder term is below rounding.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {

struct StandardLaw {
  enum Family { kUniform, kNormal, kGamma, kAtoms, kNone };  // kUniform is on [-1, 1]

  struct Rule : Quadrature {
    double log_remainder;  // the rule errs by exp(this) times the derivative of order 2n
  };

  Family family;
  double deviation;
  double lost;              // the mass of the far tails that its rules leave out
  std::vector<Rule> rules;  // ever longer

  // The recurrence of n terms is read for kAtoms alone.
  StandardLaw(Family family, double deviation, double lost, const double* alpha, const double* beta,
              std::size_t n);
};

struct Term {
  const StandardLaw* law;
  double scale;       // c_i, not zero
  std::size_t input;  // i
};

// log M(tilt), and the mean and variance of v under that tilt.
struct Tilted {
  double tilt, log_mass, mean, variance;
};

// Values at omega = 0, step, 2 step, ... Their number is a multiple of kMaxLanes.
struct Frequencies {
  double tilt, step;
  std::vector<double> re, im;

  std::size_t size() const { return re.size(); }
};

class Generating {
 public:
  explicit Generating(const std::vector<Term>& terms);

  // Where a gamma term's function has its pole; infinite if none has.
  double steepest_tilt() const { return steepest_; }
  double mean() const { return mean_; }
  Tilted tilted(double tilt) const;
  // The log of a bound on |M(s)| / M(tilt) from omega on. Not a number where no rule reaches.
  double log_envelope(double tilt, double omega) const;
  // Sets `values` to M(s) / M(tilt) over exp(i omega shift), and returns that shift.
  double spectrum(Frequencies& values) const;
  // moments[i] = the real part of the sum of `weights` times E[z_i exp(s v)] / M(s).
  void moments(const Frequencies& weights, double* moments) const;

 private:
  const std::vector<Term>& terms_;
  double steepest_, mean_ = 0, normal_variance_ = 0;
  std::vector<double> box_;  // the uniform terms' sizes |c_i|, padded for the kernels
  std::size_t box_size_;
};

}  // namespace ridgequad
