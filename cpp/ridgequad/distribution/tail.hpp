// One tail probability, quantile or shortfall of u = a . x, with its derivatives, without a grid.
#pragma once

#include "ridgequad/distribution/sum.hpp"

namespace ridgequad {

constexpr double kLeastProbability = 1e-250;  // a shortfall needs the tail well beyond it

struct TailAnswer {
  double value, slope;  // the second is the derivative in `given`
  double error;         // an estimate, relative to the probability; infinite if there is no answer
};

// `given` is the threshold or the probability. Fills gradient[m], the derivatives in a; one that
// does not exist is NaN. Throws std::invalid_argument for a bad argument, or a shortfall of a tail
// without a mean.
TailAnswer answer_tail(Question question, const Inputs& inputs, const double* a, double given,
                       double* gradient);

}  // namespace ridgequad
