// A tail from the moment generating function M, with v measured as it is there.
//
// P(v > t) is the integral of M(s) exp(-s t) / (2 pi i s) along s = tilt + i omega. The density has
// 1 for 1 / s, and the excess 1 / s^2. With the tilt near the saddle point nothing cancels, and the
// trapezoid rule with step 2 pi / L errs only by P(v > t + n L) exp(tilt n L) for whole n.
#pragma once

#include <optional>
#include <vector>

#include "ridgequad/distribution/beyond.hpp"
#include "ridgequad/distribution/generating.hpp"

namespace ridgequad {

// `given` is a level above the mean for an exceedance, and otherwise a share of at most a half.
// There is no result if the spectrum falls too slowly, or the sum would cancel.
std::optional<Beyond> by_contour(const std::vector<Term>& terms, Question question, double given,
                                 double* moments);

}  // namespace ridgequad
