// The tail of a sum of few or very unequal uniform terms, with v measured from its top.
//
// Let G_k(d) = E max(d - V, 0)^k / k!, for the sum V of terms on [0, w_j]. Taking out the widest,
// G_k(d) = (G'_{k+1}(d) - G'_{k+1}(d - w)) / w for the rest. Beyond their support G' is a
// polynomial in their moments, so a difference is only ever taken at the scale of w, and little
// cancels.
#pragma once

#include "ridgequad/distribution/terms.hpp"

namespace ridgequad {

// There is no answer if too many corners lie near the level, or their sum would cancel.
Beyond by_corners(const Terms& terms, const Request& request);

}  // namespace ridgequad
