// The tail of a sum of few or very unequal uniform terms, with v measured from its top.
//
// Let G_k(d) = E max(d - V, 0)^k / k!, for the sum V of terms on [0, w_j]. Taking out the widest,
// G_k(d) = (G'_{k+1}(d) - G'_{k+1}(d - w)) / w for the rest. Beyond their support G' is a
// polynomial in their moments, so a difference is only ever taken at the scale of w, and little
// cancels.
#pragma once

#include <optional>
#include <vector>

#include "ridgequad/distribution/beyond.hpp"
#include "ridgequad/distribution/generating.hpp"

namespace ridgequad {

// `given` is a negative level above the mean for an exceedance, and otherwise a share of at most a
// half. There is no result if too many corners lie near the level.
std::optional<Beyond> by_corners(std::vector<Term> terms, Question question, double given,
                                 double* moments);

}  // namespace ridgequad
