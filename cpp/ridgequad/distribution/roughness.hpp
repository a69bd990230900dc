// Where a sum of terms is not smooth, at a given resolution.
#pragma once

#include <optional>
#include <vector>

#include "ridgequad/laws/side.hpp"

namespace ridgequad {

struct Interval {
  double low, high;
};

// The corners of scale * y below the mark `cut`, and its panels that are narrower than `narrow`.
std::vector<Interval> rough_places_of(const Side& side, double scale, double cut, double narrow);

// A sum is rough only where each of its parts is. Nothing if the places are too many.
std::optional<std::vector<Interval>> rough_sum(const std::vector<Interval>& first,
                                               const std::vector<Interval>& second);

}  // namespace ridgequad
