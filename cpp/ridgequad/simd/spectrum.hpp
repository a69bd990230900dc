// The two ends of a tilted convolution: the factors' spectra, and the values on the grid.
#pragma once

#include "ridgequad/simd/vec.hpp"

namespace ridgequad {
namespace {

// With z = tilt w and y = omega w, a factor is (1 - exp(-z + i y)) / (z - i y) over its value at
// y = 0. Half angles keep every term positive, so a narrow factor loses nothing to cancellation.
void uniform_spectrum(const double* widths, size_t m, double tilt, double period, double* re,
                      double* im, size_t count) {
  constexpr double two_pi = 6.283185307179586;
  for (size_t i = 0; i < m; ++i) {
    const double z = tilt * widths[i], turns = widths[i] / period;
    const double gain = z > 0 ? 2 * z / __builtin_expm1(z) : 2;
    for (size_t k = 0; k < count; k += W) {
      const Vec x = (iota() + static_cast<double>(k)) * turns, y = two_pi * x;
      Vec sine, cosine;
      half_turn(x, sine, cosine);
      const Vec top_re = z + gain * sine * sine, top_im = -gain * sine * cosine;
      const Vec inverse = 1 / (z * z + y * y);
      const Vec f_re = x > 0 ? (top_re * z - top_im * y) * inverse : splat(1);
      const Vec f_im = x > 0 ? (top_re * y + top_im * z) * inverse : Vec{};
      const Vec a = load(re + k), b = load(im + k);
      store(re + k, a * f_re - b * f_im);
      store(im + k, a * f_im + b * f_re);
    }
  }
}

// The cosine and sine of 2 pi x.
inline void whole_turn(Vec x, Vec& re, Vec& im) {
  Vec sine, cosine;
  half_turn(x, sine, cosine);
  re = (cosine - sine) * (cosine + sine);
  im = 2 * sine * cosine;
}

// The arctangent of y >= 0, by its series about the nearest multiple of pi / 4.
inline Vec arctangent(Vec y) {
  constexpr double eighth = 0.41421356237309503, quarter_pi = 0.7853981633974483;  // tan(pi / 8)
  const auto small = y < eighth, large = y > 1 / eighth;
  const Vec top = small ? y : large ? splat(-1) : y - 1;
  const Vec rest = top / (small ? splat(1) : large ? y : y + 1);
  const Vec square = rest * rest, fourth = square * square;
  Vec even{}, odd{};
#pragma GCC unroll 10
  for (int k = 37; k >= 1; k -= 4) {
    even = even * fourth + 1.0 / k;
    odd = odd * fourth + 1.0 / (k + 2);
  }
  const Vec base = small ? Vec{} : large ? splat(2 * quarter_pi) : splat(quarter_pi);
  return base + rest * (even - odd * square);
}

void closed_spectrum(const ClosedSpectrum& sum, double* re, double* im, size_t count) {
  constexpr double two_pi = 6.283185307179586;
  for (size_t first = 0; first < count; first += W) {
    const Vec k = iota() + static_cast<double>(first);
    Vec level = -sum.decay * k * k, angle{};
    for (size_t j = 0; j < sum.gammas; ++j) {
      const Vec y = k * __builtin_fabs(sum.slopes[j]);
      level -= sum.shapes[j] / 2 * log_one_plus(y * y);
      angle += __builtin_copysign(sum.shapes[j], sum.slopes[j]) * arctangent(y);
    }
    Vec cosine, sine;
    whole_turn(sum.turns * k + angle / two_pi, cosine, sine);
    const Vec modulus = exponential(level);
    store(re + first, modulus * cosine);
    store(im + first, modulus * sine);
  }
}

// A wave is that at the start of its block times that within the block, so no error accumulates.
void fourier_sum(const double* turns, const double* weights, size_t atoms, double* re, double* im,
                 size_t count) {
  constexpr size_t vectors = kSpectrumBlock / W, group = kMaxLanes;
  for (size_t first = 0; first < atoms; first += group) {
    Vec inner_re[group][vectors], inner_im[group][vectors];
    for (size_t j = 0; j < group; ++j) {
      for (size_t i = 0; i < vectors; ++i) {
        const Vec k = iota() + static_cast<double>(i * W);
        whole_turn(k * turns[first + j], inner_re[j][i], inner_im[j][i]);
      }
    }
    for (size_t block = 0; block < count; block += kSpectrumBlock) {
      double outer_re[group], outer_im[group];
      for (size_t j = 0; j < group; j += W) {
        Vec cosine, sine;
        whole_turn(load(turns + first + j) * static_cast<double>(block), cosine, sine);
        store(outer_re + j, cosine * load(weights + first + j));
        store(outer_im + j, sine * load(weights + first + j));
      }
      for (size_t i = 0; i < vectors; ++i) {
        Vec x{}, y{};
#pragma GCC unroll 8
        for (size_t j = 0; j < group; ++j) {
          x = x + outer_re[j] * inner_re[j][i] - outer_im[j] * inner_im[j][i];
          y = y + outer_re[j] * inner_im[j][i] + outer_im[j] * inner_re[j][i];
        }
        store(re + block + i * W, load(re + block + i * W) + x);
        store(im + block + i * W, load(im + block + i * W) + y);
      }
    }
  }
}

void untilt(const double* monomials, double x, double dx, double noise, double scale,
            const double* growth, double* out, size_t count) {
  Vec c[kStencil];
  for (size_t k = 0; k < kStencil; ++k) c[k] = splat(monomials[k]);
  Vec index = iota();
  for (size_t j = 0; j < count; j += W) {
    const Vec t = x + dx * index, square = t * t;
    Vec even = c[kStencil - 2], odd = c[kStencil - 1];
#pragma GCC unroll 8
    for (size_t k = kStencil - 2; k > 0; k -= 2) {
      even = even * square + c[k - 2];
      odd = odd * square + c[k - 1];
    }
    const Vec tilted = even + odd * t;
    const Vec value = (tilted > noise ? tilted : Vec{}) * load(growth + j) * scale;
    if (j + W <= count) {
      store(out + j, value);
    } else {
      for (size_t i = 0; j + i < count; ++i) out[j + i] = value[i];
    }
    index += static_cast<double>(W);
  }
}

template <size_t Vectors>
RIDGEQUAD_INLINE void exp_series_at(const double* terms, const double* x, double* out) {
  Vec twice[Vectors], next[Vectors] = {}, after[Vectors] = {};
  for (size_t i = 0; i < Vectors; ++i) twice[i] = 2 * load(x + i * W);
  for (size_t k = kPanelTerms - 1; k > 0; --k) {
    for (size_t i = 0; i < Vectors; ++i) {
      const Vec current = twice[i] * next[i] + (terms[k] - after[i]);
      after[i] = next[i];
      next[i] = current;
    }
  }
  for (size_t i = 0; i < Vectors; ++i)
    store(out + i * W, exponential(terms[0] + (0.5 * twice[i] * next[i] - after[i])));
}

void exp_series(const double* terms, const double* x, double* out, size_t count) {
  constexpr size_t together = 4;  // vectors, or each step would wait for the last
  size_t j = 0;
  for (; j + together * W <= count; j += together * W)
    exp_series_at<together>(terms, x + j, out + j);
  for (; j < count; j += W) exp_series_at<1>(terms, x + j, out + j);
}

}  // namespace
}  // namespace ridgequad
