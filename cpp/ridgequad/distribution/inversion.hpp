// One part of the law of v, inverted from its generating function M.
//
// P(v > t) is the integral of M(s) exp(-s t) / (2 pi i s) along s = tilt + i omega. The density has
// 1 for 1 / s, and the excess 1 / s^2. With the tilt near the saddle point nothing cancels, and the
// trapezoid rule with step 2 pi / L errs only by P(v > t + n L) exp(tilt n L) for whole n.
//
// A rough law's spectrum decays slowly. Tapering it convolves the law with a narrow kernel whose
// moments vanish, which changes nothing where the law is smooth. So the frequencies that are needed
// depend only on how far t lies from the nearest kink or pole.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "ridgequad/distribution/overtone.hpp"

namespace ridgequad {

// The three integrals, or their errors, over the share that is expected.
struct Integrals {
  double density = 0, share = 0, excess = 0;

  void add(const Integrals& other) {
    density += other.density;
    share += other.share;
    excess += other.excess;
  }
};

// Chernoff's bound on the share above a level.
inline double log_bound(const Tilted& law, double level) { return law.log_mass - law.tilt * level; }
// The first term of the saddle-point expansion, good to a small factor.
double log_share_near(const Tilted& law, double level);
// The tilt whose mean is `level`. The search stops early where Chernoff's bound is under the floor.
std::optional<Tilted> saddle_at_level(const Generating& sum, double level, double log_floor,
                                      double start);
// The tilt whose mean has about this share beyond it.
std::optional<Tilted> saddle_at_share(const Generating& sum, double log_share, double start);

// Where the answer is expected.
struct Target {
  double level, log_share;
  double slack;  // the level may turn out lower by this much
};

// The tilt near the saddle point that allows a short period, at the cost of some cancellation.
Tilted tilt_near(const Generating& sum, const Tilted& saddle, const Target& target);

// What is known of a part beforehand.
struct Outline {
  // A bound on the mass that makes the lower alias, if the period is at least `shortest`. The
  // caller takes out the alias of the rest.
  double log_below = 0, shortest = 0;
  // How much more an error counts in the excess than in the share.
  double log_leverage = 0;
  // Guesses, unless they are zero: the best tilt for a bound on the upper alias, and the highest
  // frequency that will be needed.
  double steeper = 0, frequency = 0;
};

class Inversion {
 public:
  Inversion(std::unique_ptr<const Generating> sum, const Tilted& law, const Outline& outline,
            const Target& target, bool for_moments);

  double tilt() const { return spectrum_.tilt; }
  double period() const { return 2 * kPi / spectrum_.step; }

  Integrals at(double level) const;
  // The error that more frequencies would lessen, and that which only another tilt or period would.
  Integrals truncation(double level) const;
  Integrals aliasing_and_rounding(double level) const;

  // Makes the truncation smaller, unless that takes over `most` frequencies. `excess` is how many
  // times too large it is.
  bool refine(double level, double excess, size_t most);
  bool has_settled(double excess) const;
  // Adds the density's moments at this level, or those `beyond` it.
  void add_moments(double level, bool beyond, double* moments) const;

 private:
  struct Period {
    double length;
    Tilted steeper;  // whose Chernoff bound holds the upper alias down
  };
  static Period period_for(const Generating& sum, const Tilted& law, const Outline& outline,
                           const Target& target);

  size_t count_from_envelope(const Tilted& law, const Target& target) const;
  void extend(size_t count);
  bool add_overtone(double level);
  double unit_at(const ContourValues& values, double level) const;
  Integrals summed(const ContourValues& values, const double* weights, size_t count,
                   double level) const;
  Integrals summed(const Overtone& overtone, double level) const;

  std::unique_ptr<const Generating> sum_;
  double log_below_, log_share_, log_tolerance_;
  bool for_moments_;
  Period period_;
  ContourValues spectrum_;
  std::vector<Overtone> overtones_;
  size_t restarts_ = 0;
  // The estimate of the error asks for the same level again.
  mutable double last_level_ = kInfinity;
  mutable Integrals last_;
  bool tapered_ = false;
  // Sums of the spectrum's modulus: over it, and roughly beyond it.
  double size_ = 0, size_beyond_ = 0;
  double revival_ = 1, last_excess_ = kInfinity;
};

}  // namespace ridgequad
