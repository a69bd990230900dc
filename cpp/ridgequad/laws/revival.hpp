// How far the spectrum of a law with several modes rises again after it has fallen.
#pragma once

#include <vector>

#include "ridgequad/laws/transform.hpp"

namespace ridgequad {

// Entry j is for the frequency 2^(j / 2) / deviation. It is the log of the spectrum's largest value
// from half of that on, over its largest value between the two. There are none for a single mode.
std::vector<double> revivals_of(const Piecewise& density, const Transform& transform,
                                double deviation);

}  // namespace ridgequad
