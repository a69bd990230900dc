// The generating function of a sum of uniform terms, and its derivatives.
#pragma once

#include "ridgequad/simd/vec.hpp"

namespace ridgequad {
namespace {

// coth z - 1 / z, by its series in z = x + i y.
RIDGEQUAD_INLINE void small_langevin(double x, Vec y, Vec& re, Vec& im) {
  constexpr double terms[] = {1.0 / 3,     -1.0 / 45,           2.0 / 945,     -1.0 / 4725,
                              2.0 / 93555, -1382.0 / 638512875, 4.0 / 18243225};
  const Vec square_re = x * x - y * y, square_im = 2 * x * y;
  Vec sum_re{}, sum_im{};
  for (int n = 6; n >= 0; --n) {
    const Vec next = sum_re * square_re - sum_im * square_im + terms[n];
    sum_im = sum_re * square_im + sum_im * square_re;
    sum_re = next;
  }
  re = sum_re * x - sum_im * y;
  im = sum_re * y + sum_im * x;
}

// 1 - exp(-x) for x >= 0, to relative accuracy.
RIDGEQUAD_INLINE Vec decay_of(Vec x) {
  constexpr double small = 0.25;  // below it the difference cancels, and the series is exact
  Vec series = splat(kTaylor.at[12]);
  for (int k = 11; k >= 1; --k) series = kTaylor.at[k] - series * x;
  return x < small ? series * x : 1 - exponential(-x);
}

// Calls visit(k, y, sin y, cos y) at y = (first + k + lane) angle, for k = 0, W, ... below `count`.
// The sine and cosine may both have the wrong sign. A rotation costs a sixth of their series.
template <class Visit>
RIDGEQUAD_INLINE void for_each_wave(double angle, size_t first, size_t count, Visit visit) {
  constexpr size_t stretch = 16 * W;  // between fresh values, before rounding adds up
  const double turns = angle / 3.141592653589793;
  Vec sine, cosine, steps = iota();
  half_turn(steps * turns, sine, cosine);
  const double half_sine = sine[W / 2], half_cosine = cosine[W / 2];
  const double turn_sine = 2 * half_sine * half_cosine, turn_cosine = 1 - 2 * half_sine * half_sine;
  steps += static_cast<double>(first);
  for (size_t k = 0; k < count; k += W, steps += static_cast<double>(W)) {
    if (first + k > 0 && k % stretch == 0) half_turn(steps * turns, sine, cosine);
    visit(k, steps * angle, sine, cosine);
    const Vec next = sine * turn_cosine + cosine * turn_sine;
    cosine = cosine * turn_cosine - sine * turn_sine;
    sine = next;
  }
}

void box_tilted(const double* scales, size_t m, double tilt, double* out) {
  constexpr double small = 0.01;  // below it the closed forms cancel
  Vec log_mass{}, mean{}, variance{};
  for (size_t i = 0; i < m; i += W) {
    const Vec c = load(scales + i), x = c * tilt, square = x * x;
    const Vec decay = decay_of(2 * x), over_decay = 1 / decay, over_x = 1 / x;
    const Vec rest = (1 - decay) * over_decay;
    const Vec series = square * (1.0 / 6 - square * (1.0 / 180 - square * (1.0 / 2835))) - x;
    log_mass += x < small ? series : -log_one_plus(2 * x * over_decay - 1);
    mean += c * (x < small ? x * (1.0 / 3) - 1 : 2 * rest - over_x);
    variance += c * c * (x < small ? splat(1.0 / 3) : over_x * over_x - 4 * rest * over_decay);
  }
  out[0] = total(log_mass);
  out[1] = total(mean);
  out[2] = total(variance);
}

double box_envelope(const double* scales, size_t m, double tilt, double omega) {
  Vec logs{};
  for (size_t i = 0; i < m; i += W) {
    // |M(s) / M(tilt)|^2 = (1 + sin^2 y / sinh^2 x) / (1 + y^2 / x^2), with each part bounded.
    const Vec c = load(scales + i), x2 = c * c * (tilt * tilt), y2 = c * c * (omega * omega);
    const Vec growth = 1 + x2 * (1.0 / 6 + x2 * (1.0 / 120 + x2 * (1.0 / 5040)));
    const Vec wave = y2 / (larger(y2, 1 + y2 * (1.0 / 3)) * growth * growth);
    logs += c > 0 ? log_one_plus((y2 - wave) / (x2 + wave)) : Vec{};
  }
  return -total(logs) / 2;
}

void box_spectrum(const double* scales, size_t m, const Band& band, double* re, double* im) {
  const auto [tilt, step, first, count] = band;
  Vec gains{};
  for (size_t i = 0; i < m; ++i) {
    if (i % W == 0) {
      const Vec x = load(scales + i) * tilt, decay = decay_of(2 * x);
      gains = 2 * x * (1 - decay) / decay;
    }
    const double x = scales[i] * tilt, gain = gains[i % W];
    for_each_wave(scales[i] * step, first, count, [&](size_t k, Vec y, Vec sine, Vec cosine) {
      const Vec top_re = x + gain * sine * sine, top_im = gain * sine * cosine;
      const Vec inverse = 1 / (x * x + y * y);  // the factor is top / (x + i y)
      const Vec own_re = top_re * x + top_im * y, own_im = top_im * x - top_re * y;
      const Vec a = load(re + k), b = load(im + k);
      store(re + k, (a * own_re - b * own_im) * inverse);
      store(im + k, (a * own_im + b * own_re) * inverse);
    });
  }
}

void box_moments(const double* scales, size_t m, double tilt, double step, const double* re,
                 const double* im, size_t count, double* out) {
  constexpr double small = 0.25;  // below it the closed form cancels, and the series is exact
  Vec coths{}, over_sinh2s{};
  for (size_t i = 0; i < m; ++i) {
    if (i % W == 0) {
      const Vec decay = decay_of(load(scales + i) * (2 * tilt)), inverse = 1 / decay;
      coths = (2 - decay) * inverse;
      over_sinh2s = 4 * (1 - decay) * inverse * inverse;
    }
    const double x = scales[i] * tilt, coth = coths[i % W], over_sinh2 = over_sinh2s[i % W];
    Vec sum{};
    for_each_wave(scales[i] * step, 0, count, [&](size_t k, Vec y, Vec sine, Vec cosine) {
      const Vec wave = 1 + over_sinh2 * sine * sine, modulus = x * x + y * y;
      const Vec inverse = 1 / (wave * modulus);
      Vec mean_re = (coth * modulus - x * wave) * inverse;
      Vec mean_im = (y * wave - over_sinh2 * sine * cosine * modulus) * inverse;
      if (modulus[0] < small * small) {
        Vec series_re, series_im;
        small_langevin(x, y, series_re, series_im);
        mean_re = modulus < small * small ? series_re : mean_re;
        mean_im = modulus < small * small ? series_im : mean_im;
      }
      sum += mean_re * load(re + k) - mean_im * load(im + k);
    });
    out[i] = total(sum);
  }
}

}  // namespace
}  // namespace ridgequad
