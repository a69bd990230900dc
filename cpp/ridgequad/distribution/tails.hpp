// One tail probability, quantile or shortfall of u = a . x, with its derivatives, without a grid.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "ridgequad/distribution/beyond.hpp"
#include "ridgequad/distribution/generating.hpp"

namespace ridgequad {

// Input i is mean[i] + scale[i] z, where z follows laws[kind[i]]. It lies in [low[i], high[i]].
struct TailInputs {
  std::size_t m;
  const double* mean;
  const double* scale;
  const double* low;
  const double* high;
  const std::int32_t* kind;
  std::vector<StandardLaw> laws;
};

struct TailAnswer {
  double value, slope;  // the second is the derivative in `given`
};

// `given` is the threshold or the probability. Fills gradient[m], the derivatives in a. There is no
// answer where neither route applies, nor to bad arguments: the caller explains those.
std::optional<TailAnswer> answer_tail(Question question, const double* a, double given,
                                      const TailInputs& inputs, double* gradient);

}  // namespace ridgequad
