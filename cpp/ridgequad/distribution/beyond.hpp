// What both routes to a tail are asked, and what they find.
#pragma once

namespace ridgequad {

enum class Question { kExceedance, kThreshold, kShortfall };

// The upper tail of v = sum c_i z_i, which has variance one. Uniform terms are measured from their
// tops, and others from their means. A route also fills moments[i], with E[z_i; v > level] for a
// shortfall, and otherwise with E[z_i | v = level] times the density.
struct Beyond {
  double level, share, density;
  double excess;  // E max(v - level, 0), for a shortfall
};

}  // namespace ridgequad
