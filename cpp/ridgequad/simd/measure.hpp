// Passes over the atoms of a discrete measure.
#pragma once

#include "ridgequad/simd/vec.hpp"

namespace ridgequad {
namespace {

Survey survey(const double* nodes, const double* weights, size_t count) {
  Vec heaviest{}, deficit{}, descent{}, poison{};  // poison turns NaN on anything not finite
  const auto visit = [&](Vec x, Vec next, Vec w) {
    heaviest = larger(heaviest, w);
    deficit = larger(deficit, -w);
    descent = larger(descent, x - next);
    poison += x * 0 + w * 0;
  };
  size_t j = 0;
  for (; j + W < count; j += W) {
    visit(nodes ? load(nodes + j) : Vec{}, nodes ? load(nodes + j + 1) : Vec{}, load(weights + j));
  }
  for (; j < count; ++j) {
    const double x = nodes ? nodes[j] : 0, next = nodes && j + 1 < count ? nodes[j + 1] : x;
    visit(splat(x), splat(next), splat(weights[j]));
  }
  return {largest(heaviest), total(poison) == 0 && largest(deficit) <= 0, largest(descent) <= 0};
}

void block_moments(const double* nodes, const double* weights, size_t count, double centre,
                   double radius, double scale, double* moments) {
  constexpr size_t terms = 2 * kBlockNodes, run = 64 * W;  // sums by runs gather less rounding
  const double stretch = 1 / radius;
  Vec sums[terms] = {};
  for (size_t start = 0; start < count; start += run) {
    Vec partial[terms] = {};
    const auto add = [&](Vec x, Vec w) __attribute__((always_inline)) {
      const Vec t = (x - centre) * stretch, twice = t + t;
      Vec before = w * scale, current = before * t;
      partial[0] += before;
#pragma GCC unroll 16
      for (size_t k = 1; k < terms; ++k) {
        partial[k] += current;
        const Vec next = twice * current - before;
        before = current;
        current = next;
      }
    };
    const size_t end = start + run < count ? start + run : count;
    Vec index = iota() + static_cast<double>(start);
    size_t j = start;
    for (; j + W <= end; j += W, index += static_cast<double>(W)) {
      add(nodes ? load(nodes + j) : index, load(weights + j));
    }
    if (j < end) {
      add(nodes ? load_part(nodes + j, end - j, centre) : index,
          load_part(weights + j, end - j, 0));
    }
    for (size_t k = 0; k < terms; ++k) sums[k] += partial[k];
  }
  for (size_t k = 0; k < terms; ++k) moments[k] = total(sums[k]);
}

template <size_t Rows>
RIDGEQUAD_INLINE void remove_rows(const double* basis, size_t count, double* v, double* overlaps) {
  Vec dots[Rows] = {};
  for (size_t j = 0; j < count; j += W) {
    const Vec x = load(v + j);
    for (size_t r = 0; r < Rows; ++r) dots[r] += x * load(basis + r * count + j);
  }
  for (size_t r = 0; r < Rows; ++r) dots[r] = splat(overlaps[r] = total(dots[r]));
  for (size_t j = 0; j < count; j += W) {
    Vec x = load(v + j);
    for (size_t r = 0; r < Rows; ++r) x -= dots[r] * load(basis + r * count + j);
    store(v + j, x);
  }
}

// Gram-Schmidt by a few rows at a time, which are still in cache when they are subtracted.
double orthogonalise(const double* basis, size_t rows, size_t count, double* v, double* overlaps) {
  size_t r = 0;
  for (; r + 4 <= rows; r += 4) remove_rows<4>(basis + r * count, count, v, overlaps + r);
  for (; r < rows; ++r) remove_rows<1>(basis + r * count, count, v, overlaps + r);
  Vec square{};
  for (size_t j = 0; j < count; j += W) square += load(v + j) * load(v + j);
  return total(square);
}

}  // namespace
}  // namespace ridgequad
