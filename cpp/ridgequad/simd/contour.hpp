// The loops over the frequencies of a contour: the product of the terms, and its inversion.
#pragma once

#include "ridgequad/simd/transform.hpp"

namespace ridgequad {
namespace {

RIDGEQUAD_INLINE Phasor operator+(Phasor x, Phasor y) { return {x.re + y.re, x.im + y.im}; }

RIDGEQUAD_INLINE Vec frequencies(const Band& band, size_t k) {
  return (iota() + static_cast<double>(band.first + k)) * band.step;
}

constexpr size_t kTogether = kMaxLanes / W;  // vectors, or each step would wait for the last

// The log-modulus and the angle of the product of 1 + i |slopes[j]| omega. Each factor turns it by
// under a right angle, so half turns can be counted, and one logarithm and arctangent serve all.
RIDGEQUAD_INLINE void log_of_product(const double* slopes, size_t m, const Vec* omega, Vec* level,
                                     Vec* angle) {
  constexpr size_t between_scalings = 8;
  constexpr long long exponent_bits = 0x7ffLL << 52, twice_the_bias = 2046LL << 52;
  Phasor z[kTogether];
  Vec half_turns[kTogether] = {};
  Bits exponents[kTogether] = {};
  for (Phasor& own : z) own = {splat(1), Vec{}};
  for (size_t j = 0; j < m; ++j) {
    for (size_t i = 0; i < kTogether; ++i) {
      const Vec y = omega[i] * __builtin_fabs(slopes[j]);
      const Phasor next{z[i].re - z[i].im * y, z[i].im + z[i].re * y};
      const auto passed = next.im < 0;
      z[i] = {passed ? -next.re : next.re, magnitude(next.im)};
      half_turns[i] += passed ? splat(1) : Vec{};
      if (j % between_scalings == between_scalings - 1 || j + 1 == m) {
        const Bits exponent = (Bits)larger(magnitude(z[i].re), z[i].im) & exponent_bits;
        const Vec inverse = (Vec)(twice_the_bias - exponent);
        z[i] = {z[i].re * inverse, z[i].im * inverse};
        exponents[i] += (exponent >> 52) - 1023;
      }
    }
  }
  for (size_t i = 0; i < kTogether; ++i) {
    constexpr double pi = 3.141592653589793, ln2 = 0.6931471805599453;
    const Vec power = (Vec)((Bits)splat(kRounder) + exponents[i]) - kRounder;
    const Vec acute = arctangent(z[i].im / larger(magnitude(z[i].re), splat(1e-100)));
    level[i] = power * ln2 + log_one_plus(z[i].re * z[i].re + z[i].im * z[i].im - 1) / 2;
    angle[i] = pi * half_turns[i] + (z[i].re < 0 ? pi - acute : acute);
  }
}

void gamma_spectrum(const double* shapes, const double* slopes, size_t m, double variance,
                    const Band& band, double* re, double* im) {
  constexpr double largest_shared = 50;  // a larger shape magnifies the product's rounding too much
  for (size_t k = 0; k < band.count; k += kMaxLanes) {
    Vec omega[kTogether], level[kTogether], angle[kTogether] = {};
    for (size_t i = 0; i < kTogether; ++i) {
      omega[i] = frequencies(band, k + i * W);
      level[i] = -variance / 2 * omega[i] * omega[i];
    }
    for (size_t j = 0, end; j < m; j = end) {
      for (end = j + 1; end < m && shapes[end] == shapes[j] && shapes[j] <= largest_shared &&
                        (slopes[end] < 0) == (slopes[j] < 0);)
        ++end;
      Vec own_level[kTogether], own_angle[kTogether];
      if (end - j > 1) log_of_product(slopes + j, end - j, omega, own_level, own_angle);
      for (size_t i = 0; i < kTogether; ++i) {
        const Vec y = omega[i] * __builtin_fabs(slopes[j]);
        level[i] -= shapes[j] * (end - j > 1 ? own_level[i] : log_one_plus(y * y) / 2);
        angle[i] +=
            __builtin_copysign(shapes[j], slopes[j]) * (end - j > 1 ? own_angle[i] : arctangent(y));
      }
    }
    for (size_t i = 0; i < kTogether; ++i) {
      const Phasor phase = wave(angle[i] * kTurnsOfRadian);
      const Vec modulus = exponential(level[i]);
      store(re + k + i * W, modulus * phase.re);
      store(im + k + i * W, modulus * phase.im);
    }
  }
}

double gamma_moment(double slope, const double* re, const double* im, size_t count) {
  Vec sum{};
  for (size_t k = 0; k < count; k += W) {
    const Vec y = (iota() + static_cast<double>(k)) * slope;
    sum += (load(re + k) - load(im + k) * y) / (1 + y * y);
  }
  return total(sum);
}

// A factor `inner` + `shell`. The shell of a product is kept apart too, so it cancels nothing.
struct Split {
  Phasor inner, shell = {};
};

RIDGEQUAD_INLINE Split operator*(Split x, Split y) {
  return {x.inner * y.inner, x.inner * y.shell + x.shell * (y.inner + y.shell)};
}

// How each kind of factor is read from the rows of its TransformRows, which are `count` apart.
RIDGEQUAD_INLINE void read(const double* rows, size_t count, Phasor& z) {
  z = {load(rows), load(rows + count)};
}
RIDGEQUAD_INLINE void write(double* rows, size_t count, Phasor z) {
  store(rows, z.re);
  store(rows + count, z.im);
}
RIDGEQUAD_INLINE void read(const double* rows, size_t count, Split& z) {
  read(rows, count, z.inner);
  read(rows + 4 * count, count, z.shell);
}
RIDGEQUAD_INLINE void write(double* rows, size_t count, Split z) {
  write(rows, count, z.inner);
  write(rows + 4 * count, count, z.shell);
}
RIDGEQUAD_INLINE Phasor wanted(Phasor z) { return z; }
RIDGEQUAD_INLINE Phasor wanted(Split z) { return z.shell; }

// The factor to the power `repeats`, and its derivative in one copy.
template <class Factor>
RIDGEQUAD_INLINE void raise(size_t repeats, Factor& value, Factor& slope) {
  Factor square = value;
  for (size_t left = repeats - 1; left > 0; left /= 2, square = square * square) {
    if (left % 2 == 0) continue;
    value = value * square;
    slope = slope * square;
  }
}

// The products of the factors before each and after it, for a stretch of frequencies at a time. A
// single vector at a time would read rows that all fall in one set of the cache.
template <class Factor>
RIDGEQUAD_INLINE void leave_each_out(double* rows, const size_t* repeats, size_t m, size_t count,
                                     double* re, double* im) {
  constexpr size_t stretch = 128;
  const size_t stride = 2 * sizeof(Factor) / sizeof(Vec) * count;
  Factor products[stretch / W], value, slope;
  for (size_t first = 0; first < count; first += stretch) {
    const size_t vectors = (count - first < stretch ? count - first : stretch) / W;
    for (size_t v = 0; v < vectors; ++v)
      products[v] = Factor{Phasor{load(re + first + v * W), load(im + first + v * W)}};
    for (size_t i = 0; i < m; ++i) {
      for (size_t v = 0; v < vectors; ++v) {
        double* own = rows + i * stride + first + v * W;
        read(own, count, value);
        read(own + 2 * count, count, slope);
        if (repeats[i] > 1) {
          raise(repeats[i], value, slope);
          write(own, count, value);
        }
        write(own + 2 * count, count, slope * products[v]);
        products[v] = products[v] * value;
      }
    }
    for (size_t v = 0; v < vectors; ++v) {
      store(re + first + v * W, wanted(products[v]).re);
      store(im + first + v * W, wanted(products[v]).im);
      products[v] = Factor{Phasor{splat(1), Vec{}}};
    }
    for (size_t i = m; i-- > 0;) {
      for (size_t v = 0; v < vectors; ++v) {
        double* own = rows + i * stride + first + v * W;
        read(own, count, value);
        read(own + 2 * count, count, slope);
        write(own + stride - 2 * count, count, wanted(slope * products[v]));
        products[v] = products[v] * value;
      }
    }
  }
}

void leave_one_out(double* rows, const size_t* repeats, size_t m, size_t count, bool shell,
                   double* re, double* im) {
  if (shell) return leave_each_out<Split>(rows, repeats, m, count, re, im);
  leave_each_out<Phasor>(rows, repeats, m, count, re, im);
}

// The trapezoid rule's weights, and the tilt over s.
template <class Visit>
RIDGEQUAD_INLINE void for_each_weight(const double* taper, const Band& band, double turn,
                                      Visit visit) {
  const double ratio = band.step / band.tilt;
  for_each_phase(turn * kTurnsOfRadian, 0, band.count, [&](size_t k, Phasor phase) {
    const Vec steps = iota() + static_cast<double>(k), y = steps * ratio, inverse = 1 / (1 + y * y);
    const Vec weight = steps == 0 ? splat(0.5) : taper ? load(taper + k) : splat(1);
    visit(k, Phasor{weight * phase.re, weight * phase.im}, Phasor{inverse, -y * inverse});
  });
}

void invert(const double* re, const double* im, const double* taper, const Band& band, double turn,
            double* out) {
  Vec density{}, share{}, excess{};
  for_each_weight(taper, band, turn, [&](size_t k, Phasor weight, Phasor over_s) {
    const Phasor term = weight * Phasor{load(re + k), load(im + k)}, once = term * over_s;
    density += term.re;
    share += once.re;
    excess += (once * over_s).re;
  });
  out[0] = total(density);
  out[1] = total(share) / band.tilt;
  out[2] = total(excess) / band.tilt / band.tilt;
}

void inversion_weights(const double* taper, const Band& band, double turn, double unit, bool beyond,
                       double* re, double* im) {
  const double factor = beyond ? unit / band.tilt : unit;
  for_each_weight(taper, band, turn, [&](size_t k, Phasor weight, Phasor over_s) {
    if (beyond) weight = weight * over_s;
    store(re + k, factor * weight.re);
    store(im + k, factor * weight.im);
  });
}

double real_dot(const double* re, const double* im, const double* other_re, const double* other_im,
                size_t count) {
  Vec reals{}, imaginaries{};
  for (size_t k = 0; k < count; k += W) {
    reals += load(re + k) * load(other_re + k);
    imaginaries += load(im + k) * load(other_im + k);
  }
  return total(reals - imaginaries);
}

}  // namespace
}  // namespace ridgequad
