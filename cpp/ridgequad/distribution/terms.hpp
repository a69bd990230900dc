// What every route to a tail is asked, and what it finds.
//
// A route works on the upper tail of v, the sum of scale * y over the terms. Each y is an input's
// standard variable or minus it, measured from its side's origin. v has a spread of one.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/laws/side.hpp"

namespace ridgequad {

// A route whose estimate of its relative error is above this hands over to the next.
constexpr double kAccuracy = 1e-10;

constexpr double kLeastShare = 1e-280;  // a smaller one is only known to be that small

enum class Question { kExceedance, kThreshold, kShortfall };

struct Term {
  const Law* law;
  bool upper;    // y rises with the input
  double scale;  // positive
  size_t count;  // of equal terms, which are independent

  // It is prepared on first use, which a law in closed form mostly does without.
  const Side& side() const { return law->side(upper); }
  double origin() const { return (upper ? 1 : -1) * origin_of(*law, upper); }
  // Of scale * y, for one copy.
  double mean() const { return scale * ((upper ? law->mean : -law->mean) - origin()); }
  double top() const { return scale * ((upper ? law->high : -law->low) - origin()); }
  double bottom() const { return scale * ((upper ? law->low : -law->high) - origin()); }
};
using Terms = std::vector<Term>;

// `given` is a level for an exceedance, and otherwise a share. If `moments` is not null, a route
// fills it for one copy of each term: with E[y | v > level] for a shortfall, and otherwise with
// E[y | v = level]. Where the density is infinite, that is times the density.
struct Request {
  Question question;
  double given;
  double* moments;
};

struct Beyond {
  double level = 0, share = 0;
  double log_density = -kInfinity;
  double mean_excess = 0;    // E[v - level | v > level], for a shortfall
  double error = kInfinity;  // an estimate, relative; it is infinite if there is no answer
};

}  // namespace ridgequad
