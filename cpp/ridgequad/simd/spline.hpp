// Pieces of a spline: the integral of a product of two, and one's values on the grid.
#pragma once

#include "ridgequad/simd/vec.hpp"

namespace ridgequad {
namespace {

constexpr size_t kChains = 4;  // vectors side by side, which hide the latency of Horner's rule

double mean_of_product(const Stretch& f, const Stretch& g, size_t terms, const double* nodes,
                       const double* weights) {
  constexpr size_t vectors = kPanelTerms / W;
  Vec x[vectors], y[vectors], p[vectors], q[vectors], sum{};
  for (size_t i = 0; i < vectors; ++i) {
    x[i] = f.x + f.dx * load(nodes + i * W);
    y[i] = g.x + g.dx * load(nodes + i * W);
    p[i] = splat(f.terms[terms - 1]);
    q[i] = splat(g.terms[terms - 1]);
  }
  for (size_t k = terms - 1; k-- > 0;) {
#pragma GCC unroll 8
    for (size_t i = 0; i < vectors; ++i) {
      p[i] = p[i] * x[i] + f.terms[k];
      q[i] = q[i] * y[i] + g.terms[k];
    }
  }
  for (size_t i = 0; i < vectors; ++i) sum += p[i] * q[i] * load(weights + i * W);
  return total(sum);
}

void sample_polynomial(const Stretch& f, size_t terms, double scale, double* out, size_t count) {
  const double* const monomials = f.terms;
  const double start = f.x, step = f.dx;
  Vec index = iota();
  for (size_t j = 0; j < count; j += kChains * W) {
    Vec x[kChains], p[kChains];
    for (size_t i = 0; i < kChains; ++i) {
      x[i] = start + step * index;
      p[i] = splat(monomials[terms - 1]);
      index += static_cast<double>(W);
    }
    for (size_t k = terms - 1; k-- > 0;) {
#pragma GCC unroll 4
      for (size_t i = 0; i < kChains; ++i) p[i] = p[i] * x[i] + monomials[k];
    }
    double spare[kChains * W];
    const bool whole = j + kChains * W <= count;
    double* const target = whole ? out + j : spare;
    for (size_t i = 0; i < kChains; ++i) store(target + i * W, larger(p[i], Vec{}) * scale);
    if (!whole) __builtin_memcpy(out + j, spare, (count - j) * sizeof(double));
  }
}

}  // namespace
}  // namespace ridgequad
