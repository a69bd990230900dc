// A vector of W doubles, on the vector extensions of GCC and Clang.
#pragma once

#include "ridgequad/kernels.hpp"

#if RIDGEQUAD_LANES > 2
#include <immintrin.h>
#endif

#define RIDGEQUAD_INLINE inline __attribute__((always_inline))

namespace ridgequad {
namespace {

constexpr size_t W = RIDGEQUAD_LANES;
typedef double Vec __attribute__((vector_size(8 * W), may_alias));
typedef long long Bits __attribute__((vector_size(8 * W)));

#ifdef __clang__
#define RIDGEQUAD_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define RIDGEQUAD_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Bits{__VA_ARGS__})
#endif

#if RIDGEQUAD_LANES == 8
inline Vec iota() { return Vec{0, 1, 2, 3, 4, 5, 6, 7}; }
inline Vec evens(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 0, 2, 4, 6, 8, 10, 12, 14); }
inline Vec odds(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 1, 3, 5, 7, 9, 11, 13, 15); }
inline Vec zip_low(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11); }
inline Vec zip_high(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15); }
inline Vec reversed(Vec a) { return RIDGEQUAD_SHUFFLE(a, a, 7, 6, 5, 4, 3, 2, 1, 0); }
inline Vec root(Vec a) { return _mm512_maskz_sqrt_pd(0xff, a); }
#elif RIDGEQUAD_LANES == 4
inline Vec iota() { return Vec{0, 1, 2, 3}; }
inline Vec evens(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 0, 2, 4, 6); }
inline Vec odds(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 1, 3, 5, 7); }
inline Vec zip_low(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 0, 4, 1, 5); }
inline Vec zip_high(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 2, 6, 3, 7); }
inline Vec reversed(Vec a) { return RIDGEQUAD_SHUFFLE(a, a, 3, 2, 1, 0); }
inline Vec root(Vec a) { return _mm256_sqrt_pd(a); }
#else
inline Vec iota() { return Vec{0, 1}; }
inline Vec evens(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 0, 2); }
inline Vec odds(Vec a, Vec b) { return RIDGEQUAD_SHUFFLE(a, b, 1, 3); }
inline Vec zip_low(Vec a, Vec b) { return evens(a, b); }
inline Vec zip_high(Vec a, Vec b) { return odds(a, b); }
inline Vec reversed(Vec a) { return RIDGEQUAD_SHUFFLE(a, a, 1, 0); }
inline Vec root(Vec a) { return Vec{__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}; }
#endif

inline Vec splat(double x) { return x - Vec{}; }

inline Vec load(const double* p) {
  Vec v;
  __builtin_memcpy(&v, p, sizeof v);
  return v;
}

inline void store(double* p, Vec v) { __builtin_memcpy(p, &v, sizeof v); }

// The first `count` <= W doubles, then `fill`.
inline Vec load_part(const double* p, size_t count, double fill) {
  Vec v = splat(fill);
  for (size_t i = 0; i < count; ++i) v[i] = p[i];
  return v;
}

inline Vec larger(Vec a, Vec b) { return a > b ? a : b; }
inline Vec magnitude(Vec a) { return (Vec)((Bits)a & 0x7fffffffffffffffLL); }

inline double total(Vec v) {
  for (size_t width = W; width > 1; width /= 2) v = evens(v, v) + odds(v, v);
  return v[0];
}

inline double largest(Vec v) {
  for (size_t width = W; width > 1; width /= 2) v = larger(evens(v, v), odds(v, v));
  return v[0];
}

// Adding this and taking it away again rounds to the nearest integer.
constexpr double kRounder = 0x1.8p52;

struct InverseFactorials {
  double at[24];
  constexpr InverseFactorials() : at() {
    double factorial = 1;
    for (int k = 0; k < 24; ++k) at[k] = 1 / (factorial *= k ? k : 1);
  }
};
constexpr InverseFactorials kTaylor;

// Zero where the result would be subnormal.
inline Vec exponential(Vec x) {
  const Vec clamped = x < -708 ? splat(-708) : x > 709 ? splat(709) : x;
  const Vec shifted = clamped * 1.4426950408889634 + kRounder, power = shifted - kRounder;
  const Vec rest = clamped - power * 0x1.62e42feep-1 - power * 0x1.a39ef35793c76p-33;
  Vec sum = splat(kTaylor.at[13]);
  for (int k = 12; k >= 0; --k) sum = sum * rest + kTaylor.at[k];
  const Bits exponent = (Bits)shifted - (Bits)splat(kRounder) + 1023;
  return x < -708 ? Vec{} : sum * (Vec)(exponent << 52);
}

// sin(pi x) and cos(pi x), up to a sign that they share.
inline void half_turn(Vec x, Vec& sine, Vec& cosine) {
  const Vec angle = (x - ((x + kRounder) - kRounder)) * 3.141592653589793, square = -angle * angle;
  sine = splat(kTaylor.at[23]);
  cosine = splat(kTaylor.at[22]);
  for (int k = 20; k >= 0; k -= 2) {
    sine = sine * square + kTaylor.at[k + 1];
    cosine = cosine * square + kTaylor.at[k];
  }
  sine *= angle;
}

}  // namespace
}  // namespace ridgequad
