// The moments and the recurrence of a tabulated law.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <vector>

#include "ridgequad/laws/panel.hpp"

namespace ridgequad {

// The message goes on from the name of the input: "has moments that overflow".
struct MissingMoments : std::domain_error {
  using std::domain_error::domain_error;
};

// The terms from 1 to n - 1. alpha is measured from the mean.
struct LawRecurrence {
  double mean;
  std::vector<double> alpha, beta;
};

// The panels that matter to the moment of this order. Throws MissingMoments unless it has converged
// before the table ends, on each side that has no bound. Unless the law is `named`, the message
// says how its formula could reach further.
Panels panels_for_moment(const Panels& panels, bool bounded_below, bool bounded_above, size_t order,
                         bool named);

// Lanczos on the panels' Gauss rules, made longer until the recurrence stops changing.
LawRecurrence recurrence_of(const Panels& panels, size_t n);

double deviation_of(const Panels& panels, double mean);

}  // namespace ridgequad
