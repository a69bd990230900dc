// The heavy upper tails among the terms, and where to cut them.
//
// Distances are from each term's own mean, so a term that reaches one takes v about that far above
// the mean of v.
#pragma once

#include <vector>

#include "ridgequad/distribution/generating.hpp"

namespace ridgequad {

class HeavyTails {
 public:
  explicit HeavyTails(const Terms& terms);

  bool empty() const { return pooled_.empty(); }
  // The heavy terms, with those of nearly one scale taken as equal. They serve for planning.
  const Terms& pooled() const { return pooled_; }

  // The sum of the heavy terms' shares beyond a distance, and roughly its inverse.
  double share(double distance) const;
  double distance(double share) const;
  // Roughly, the most that the terms can have below their means by so much in all.
  double share_below(double distance) const;

  // The event that some heavy term is beyond the cut at `distance`: its probability, and the mean
  // of each term's y over it, times that probability. `moments` may be null.
  double remainder(double distance, double* moments) const;

 private:
  const Terms& terms_;
  Terms pooled_;
};

}  // namespace ridgequad
