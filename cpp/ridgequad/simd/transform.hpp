// The loops over one tabulated law: its panels' integrals, and its transform on a band.
#pragma once

#include "ridgequad/simd/spectrum.hpp"

namespace ridgequad {
namespace {

constexpr double kTurnsOfRadian = 0.15915494309189535;

// A Chebyshev series, by Clenshaw's recurrence.
RIDGEQUAD_INLINE Vec chebyshev(const double* terms, size_t count, Vec x) {
  Vec next{}, after{};
  for (size_t k = count - 1; k > 0; --k) {
    const Vec current = (x + x) * next + (terms[k] - after);
    after = next;
    next = current;
  }
  return terms[0] + (x * next - after);
}

size_t leading_within(const double* points, size_t count, double low, double high) {
  constexpr size_t block = 4 * W;
  size_t j = 0;
  for (; j + block <= count; j += block) {
    Bits inside = ~Bits{};
    for (size_t i = 0; i < block; i += W)
      inside &= (load(points + j + i) >= low) & (load(points + j + i) <= high);
    if (largest(inside ? Vec{} : splat(1)) > 0) break;
  }
  while (j < count && points[j] >= low && points[j] <= high) ++j;
  return j;
}

double greatest(const double* points, size_t count) {
  Vec most = splat(points[0]);
  size_t j = 0;
  for (; j + W <= count; j += W) most = larger(most, load(points + j));
  return largest(larger(most, load_part(points + j, count - j, points[0])));
}

void panel_shares(const double* terms, size_t count, double unit, double base, double* depths,
                  size_t points) {
  constexpr size_t together = W > 4 ? 2 : 4;  // vectors, or each step would wait for the last
  for (size_t j = 0; j < points; j += together * W) {
    Vec twice[together], next[together] = {}, after[together] = {};
    for (size_t i = 0; i < together; ++i) twice[i] = 4 * load(depths + j + i * W) - 2;
    for (size_t k = count - 1; k > 0; --k) {
      for (size_t i = 0; i < together; ++i) {
        const Vec current = twice[i] * next[i] + (terms[k] - after[i]);
        after[i] = next[i];
        next[i] = current;
      }
    }
    for (size_t i = 0; i < together; ++i) {
      const Vec mean = terms[0] + (twice[i] * 0.5 * next[i] - after[i]);
      store(depths + j + i * W, base + unit * (load(depths + j + i * W) * mean));
    }
  }
}

double overlap_mean(const Stretch& f, const Stretch& g, double shift, const double* nodes,
                    const double* weights, size_t count) {
  Vec sum{};
  for (size_t j = 0; j < count; j += W) {
    const Vec t = load(nodes + j);
    const Vec logs = chebyshev(f.terms, kPanelTerms, f.x + f.dx * t) +
                     chebyshev(g.terms, kPanelTerms, g.x + g.dx * t);
    sum += load(weights + j) * exponential(logs + shift);
  }
  return total(sum);
}

void scale_by_exponentials(const double* logs, double log_unit, double* weights, size_t count) {
  for (size_t j = 0; j < count; j += W)
    store(weights + j, load(weights + j) * exponential(load(logs + j) - log_unit));
}

void weighted_moments(const double* places, const double* weights, size_t count, double* out) {
  Vec mass{}, first{}, second{};
  for (size_t j = 0; j < count; j += W) {
    mass += load(weights + j);
    first += load(weights + j) * load(places + j);
  }
  out[0] = total(mass);
  out[1] = total(first) / out[0];
  for (size_t j = 0; j < count; j += W) {
    const Vec distance = load(places + j) - out[1];
    second += load(weights + j) * distance * distance;
  }
  out[2] = total(second) / out[0];
}

struct Phasor {
  Vec re, im;
};

RIDGEQUAD_INLINE Phasor operator*(Phasor x, Phasor y) {
  return {x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re};
}

RIDGEQUAD_INLINE Phasor wave(Vec turns) {
  Phasor z;
  whole_turn(turns, z.re, z.im);
  return z;
}

// The totals of two vectors, for little more than the cost of one.
template <size_t Block = 2>
RIDGEQUAD_INLINE void store_totals(Vec interleaved, double* first, double* second) {
  if constexpr (Block == W) {
    *first = interleaved[0];
    *second = interleaved[1];
  } else {
    store_totals<2 * Block>(interleaved + blocks<Block, 1>(interleaved, interleaved), first,
                            second);
  }
}

RIDGEQUAD_INLINE void store_totals(Vec a, Vec b, double* first, double* second) {
  store_totals(blocks<1, 0>(a, b) + blocks<1, 1>(a, b), first, second);
}

// Each block of frequencies lies symmetrically about its middle. The waves at two mirrored
// frequencies are that at the middle times a number and its conjugate, so they share their
// products.
void atom_waves(const double* places, const double* weights, size_t atoms, const Band& band,
                double* work, const TransformRows& out) {
  constexpr size_t pairs = kWaveBlock / 2, stride = kAtomRows * W;
  // A vector of atoms has these rows, after a cosine and a sine for each pair.
  enum : size_t { kMiddle = kWaveBlock * W, kSlope = kMiddle + 2 * W, kAdvance = kSlope + 2 * W };
  const auto put = [](double* row, Phasor z) {
    store(row, z.re);
    store(row + W, z.im);
  };
  const auto get = [](const double* row) { return Phasor{load(row), load(row + W)}; };
  double* const end = work + atoms / W * stride;
  const double middle = static_cast<double>(band.first) + (kWaveBlock - 1) / 2.0;
  for (size_t j = 0; j < atoms; j += W) {
    double* rows = work + j / W * stride;
    const Vec turns = load(places + j) * (band.step * kTurnsOfRadian), weight = load(weights + j);
    const Phasor half = wave(turns / 2), whole = half * half, start = wave(turns * middle);
    Phasor offset = half;
    for (size_t pair = 0; pair < pairs; ++pair, offset = offset * whole)
      put(rows + 2 * pair * W, offset);
    put(rows + kMiddle, {weight * start.re, weight * start.im});
    put(rows + kAdvance, wave(turns * static_cast<double>(kWaveBlock)));
  }
  for (size_t block = 0; block < band.count; block += kWaveBlock) {
    for (size_t j = 0; j < atoms; j += W) {
      double* rows = work + j / W * stride;
      const Phasor own = block ? get(rows + kMiddle) * get(rows + kAdvance) : get(rows + kMiddle);
      put(rows + kMiddle, own);
      put(rows + kSlope, {own.re * load(places + j), own.im * load(places + j)});
    }
    for (size_t pair = 0; pair < pairs; ++pair) {
      Vec cosines[4] = {}, sines[4] = {};
      for (const double* rows = work; rows < end; rows += stride) {
        const Phasor offset = get(rows + 2 * pair * W);
        for (size_t row = 0; row < 4; ++row) {
          const Vec own = load(rows + kMiddle + row * W);
          cosines[row] += own * offset.re;
          sines[row] += own * offset.im;
        }
      }
      const size_t above = block + pairs + pair, below = block + pairs - 1 - pair;
      store_totals(cosines[0] - sines[1], cosines[0] + sines[1], out.re + above, out.re + below);
      store_totals(cosines[1] + sines[0], cosines[1] - sines[0], out.im + above, out.im + below);
      store_totals(cosines[2] - sines[3], cosines[2] + sines[3], out.slope_re + above,
                   out.slope_re + below);
      store_totals(cosines[3] + sines[2], cosines[3] - sines[2], out.slope_im + above,
                   out.slope_im + below);
    }
  }
}

// Calls visit(k, exp(2 pi i turns (first + k + lane))) for k = 0, W, ... below `count`.
template <class Visit>
RIDGEQUAD_INLINE void for_each_phase(double turns, size_t first, size_t count, Visit visit) {
  constexpr size_t stretch = 16 * W;  // between fresh values, before rounding adds up
  const Phasor advance = wave(splat(turns * W));
  Phasor phase{};
  for (size_t k = 0; k < count; k += W, phase = phase * advance) {
    if (k % stretch == 0) phase = wave((iota() + static_cast<double>(first + k)) * turns);
    visit(k, phase);
  }
}

// The polynomials have real coefficients, so each is reduced modulo the real quadratic that has q
// for a root (Knuth, The Art of Computer Programming, 4.6.4). That halves the work of Horner's
// rule.
void edge_waves(const Edge& edge, const Band& band, const TransformRows& out) {
  double slopes[kPolynomialTerms];
  for (size_t k = 0; k < edge.count; ++k) slopes[k] = static_cast<double>(k + 1) * edge.jumps[k];
  const double x = band.tilt * edge.length, turns = band.step * edge.place * kTurnsOfRadian;
  for_each_phase(turns, band.first, band.count, [&](size_t k, Phasor phase) {
    const Vec y = (iota() + static_cast<double>(band.first + k)) * (band.step * edge.length);
    const Vec square = 1 / (x * x + y * y);
    const Phasor q{-x * square, y * square};  // -1 / (s length)
    const Vec trace = q.re + q.re;
    Vec next{}, after{}, slope_next{}, slope_after{};
    for (size_t j = edge.count; j-- > 0;) {
      const Vec current = trace * next + (edge.jumps[j] - square * after);
      const Vec slope_current = trace * slope_next + (slopes[j] - square * slope_after);
      after = next;
      next = current;
      slope_after = slope_next;
      slope_next = slope_current;
    }
    const Phasor factor = phase * Phasor{-q.re, -q.im};
    const Phasor value = factor * Phasor{next - q.re * after, q.im * after};
    const Phasor change = factor * q * Phasor{slope_next - q.re * slope_after, q.im * slope_after};
    store(out.re + k, load(out.re + k) + value.re);
    store(out.im + k, load(out.im + k) + value.im);
    store(out.slope_re + k,
          load(out.slope_re + k) + edge.place * value.re + edge.length * change.re);
    store(out.slope_im + k,
          load(out.slope_im + k) + edge.place * value.im + edge.length * change.im);
  });
}

}  // namespace
}  // namespace ridgequad
