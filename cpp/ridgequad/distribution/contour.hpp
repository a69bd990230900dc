// The tail of v by contour integrals of its generating function.
//
// Light tails take one integral. Heavy tails are cut at rising distances c0 < c1 < ..., which
// splits the law into the part with every term below c0, a shell for each further cut, and a
// remainder. Each part has its own tilt, and is not much larger than the answer, so little cancels.
// In the remainder, v is almost surely above the level.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/distribution/heavy.hpp"
#include "ridgequad/distribution/inversion.hpp"

namespace ridgequad {

class Contour {
 public:
  // `terms` must outlive this.
  explicit Contour(const Terms& terms);

  // No integral takes more than `most_frequencies`. It is called once.
  Beyond answer(const Request& request, size_t most_frequencies);

  // An exceedance without moments leaves integrals that may serve any level of a remoteness
  // under 1.
  double remoteness(double level) const;
  std::optional<Beyond> answer_again(double level, size_t most_frequencies);

 private:
  enum class Outcome { kAnswered, kMisplanned, kTooRough };

  struct Bracket {
    double low, high;
  };

  double reach_at(double level) const;
  std::optional<Target> saddle_target(const Request& request, double distance);
  std::optional<Target> first_target(const Request& request);
  bool plan(const Target& target, const Request& request);
  bool plan_heavy(const Target& target, const Request& request);
  bool add_core(Cut cut, const Target& target, bool for_moments, double most_log_cancellation);
  void add_remainder(double cut, double weight, double shift);
  void add_shell(Cut cut, const Target& target, const Request& request);

  Integrals total_at(double level) const;
  bool seek_level(double share, double& level) const;
  Outcome converge(const Request& request, Beyond& found);
  bool retarget(const Request& request, const Beyond& found, Bracket& bracket,
                Target& target) const;
  void fill_moments(const Request& request, const Beyond& found) const;

  const Terms& terms_;
  HeavyTails heavy_;
  size_t most_frequencies_ = 0;
  double mean_ = 0, top_ = 0;
  // With heavy tails: their scale, the sum of the bounded terms' tops, and the others' spread.
  double scale_ = 0, wall_ = 0, blur_ = 0;

  // The saddle point that the first target came from, which a light tail's plan starts with.
  std::unique_ptr<const Generating> whole_;
  std::optional<Tilted> saddle_;

  Target target_{};
  std::vector<Inversion> parts_;
  bool planned_ = false;
  Integrals remainder_;                    // with the excess over zero
  std::vector<double> remainder_moments_;  // for a shortfall
};

}  // namespace ridgequad
