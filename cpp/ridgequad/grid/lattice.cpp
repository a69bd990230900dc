#include "ridgequad/grid/lattice.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/grid/fft.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr size_t kDirectLength = 48;         // a shorter factor is convolved without the FFT
constexpr size_t kGrain = 1 << 18;           // one huge page
constexpr size_t kDirectGrain = 1 << 12;     // sums that stay in cache over a direct convolution
constexpr size_t kShortestTransform = 4096;  // calibrated: for overlap-add
constexpr double kReach = 46;      // a tilted uniform is nothing after so many decay lengths
constexpr double kWidePanel = 32;  // calibrated: half-width from which 3 nodes integrate a cell
constexpr double kVeryWidePanel = 2048;   // derived: from this, 2 nodes err by under 1e-13
constexpr double kSmallestPeak = 1e-300;  // derived: its inverse does not overflow
// Calibrated shares of the peak: sums of positive terms keep tiny masses, and the FFT does not.
constexpr double kDirectNoise = 1e-30, kTransformNoise = 4 * kEpsilon;

Masses zeros(size_t first, size_t count, double log_scale, unsigned threads) {
  Masses result{Buffer(count), nullptr, first, count, log_scale};
  result.masses = result.memory.data();
  parallel_ranges(count, kGrain, threads, [&](size_t begin, size_t end) {
    std::fill(result.masses + begin, result.masses + end, 0);
  });
  return result;
}

// out[i] = exp(level + slope i), with few calls of exp.
void exponentials(double level, double slope, size_t count, double* out) {
  constexpr size_t run = 64;
  double growth[run];
  for (size_t j = 0; j < std::min(run, count); ++j)
    growth[j] = std::exp(slope * static_cast<double>(j));
  for (size_t i = 0; i < count; i += run) {
    const double base = std::exp(level + slope * static_cast<double>(i));
    for (size_t j = 0; j < std::min(run, count - i); ++j) out[i + j] = base * growth[j];
  }
}

// Scales the peak to about 1, zeroes what is below `noise` of it, and drops the empty ends.
void trim(Masses& piece, double noise, unsigned threads) {
  double peak = 0;
  parallel_ranges(piece.count, kGrain, 1, [&](size_t begin, size_t end) {
    peak = std::max(peak, kernels().survey(nullptr, piece.masses + begin, end - begin).heaviest);
  });
  const int exponent = peak > kSmallestPeak ? std::ilogb(peak) : 0;
  const double scale = std::ldexp(1.0, -exponent), floor = noise * peak;
  piece.log_scale += exponent * std::log(2.0);
  parallel_ranges(piece.count, kGrain, threads, [&](size_t begin, size_t end) {
    for (double* p = piece.masses + begin; p < piece.masses + end; ++p)
      *p = *p > floor ? *p * scale : 0;
  });
  while (piece.count > 1 && piece.masses[piece.count - 1] == 0) --piece.count;
  while (piece.count > 1 && piece.masses[0] == 0) {
    ++piece.masses;
    ++piece.first;
    --piece.count;
  }
}

Masses uniform_masses(double width, double tilt, size_t last, unsigned threads) {
  const double cells =
      std::min({std::ceil(width), std::ceil(kReach / tilt), static_cast<double>(last + 1)});
  Masses result =
      zeros(0, static_cast<size_t>(cells) + 1, -std::log(std::max(width, 1.0)), threads);
  double* masses = result.masses;
  parallel_ranges(result.count, kGrain, threads, [&](size_t begin, size_t end) {
    exponentials(-tilt * static_cast<double>(begin), -tilt, end - begin, masses + begin);
  });
  const double part = std::min(1.0, width - (cells - 1));  // of the last cell
  if (width <= 1) {
    masses[0] *= 1 - width / 2;
    masses[1] *= width / 2;
  } else {
    masses[0] /= 2;
    if (cells > 1) masses[result.count - 2] *= 0.5 + part * (1 - part / 2);
    masses[result.count - 1] *= part * part / 2;
  }
  return result;
}

// Shares the mass of a tilted table between the grid points of `grid`.
struct Binning {
  static constexpr size_t kLongestRun = 512;  // of cells, whose values lie on the stack

  const TiltedTable& table;
  Masses& grid;

  // Adds weight * values[i] at cell + i + fraction. A mass takes the tilt of the point it goes to.
  void deposit(double cell, double fraction, double weight, const double* values,
               size_t count) const {
    const double below = weight * (1 - fraction) * std::exp(table.tilt * fraction);
    const double above = weight * fraction * std::exp(table.tilt * (fraction - 1));
    double* masses = grid.masses + (static_cast<size_t>(cell) - grid.first);
    for (size_t i = 0; i < count; ++i) masses[i] += below * values[i];
    for (size_t i = 0; i < count; ++i) masses[i + 1] += above * values[i];
  }

  void add_point(const Span& span) const {
    const double mass = table.point_mass(span), cell = std::floor(span.from);
    deposit(cell, span.from - cell, 1, &mass, 1);
  }

  void add_whole_cells(const Span& span, double cell, size_t count) const {
    static const Quadrature& longer = lasting(gauss_legendre(3));
    static const Quadrature& shorter = lasting(gauss_legendre(2));
    const bool is_gentle =
        std::abs(span.half) > kVeryWidePanel && std::abs(table.tilt) * kVeryWidePanel < 4;
    const Quadrature& rule = is_gentle ? shorter : longer;
    double values[kLongestRun] = {};
    for (size_t j = 0; j < rule.nodes.size(); ++j) {
      const double fraction = (1 + rule.nodes[j]) / 2;
      for (int i = 0; i < static_cast<int>(count); ++i) values[i] = cell + i + fraction;
      table.evaluate(span, values, count);
      deposit(cell, fraction, rule.weights[j], values, count);
    }
  }

  void add_within_cell(const Span& span, double from, double to) const {
    const Quadrature& rule = panel_rule();
    const double cell = std::floor(from), length = to - from;
    const auto node = [&](size_t j) { return from + length * (1 + rule.nodes[j]) / 2; };
    double values[kPanelTerms];
    for (size_t j = 0; j < kPanelTerms; ++j) values[j] = node(j);
    table.evaluate(span, values, kPanelTerms);
    for (size_t j = 0; j < kPanelTerms; ++j)
      deposit(cell, node(j) - cell, length * rule.weights[j], values + j, 1);
  }

  // Adds the part of the span up to `top`.
  void add(const Span& span, double top) const {
    if (span.to == span.from && span.from <= top) add_point(span);
    const double to = std::min(span.to, top);
    for (double from = span.from; from < to;) {
      const double cell = std::floor(from);
      const double whole = std::min<double>(kLongestRun, std::floor(to) - cell);
      if (from == cell && whole > 0 && std::abs(span.half) > kWidePanel) {
        poll();
        add_whole_cells(span, cell, static_cast<size_t>(whole));
        from += whole;
      } else {
        const double until = std::min(to, cell + 1);
        add_within_cell(span, from, until);
        from = until;
      }
    }
  }
};

Masses table_masses(const Factor& factor, double tilt, size_t last, unsigned threads) {
  const TiltedTable table(factor, tilt);
  const double first = std::floor(table.spans.front().from);
  const double top =
      std::max(first + 1, std::min(table.spans.back().to, static_cast<double>(last + 1)));
  Masses result = zeros(static_cast<size_t>(first), static_cast<size_t>(top - first) + 2,
                        table.log_scale, threads);
  const Binning binning{table, result};
  for (const Span& span : table.spans) binning.add(span, top);
  return result;
}

void convolve_directly(const Masses& narrow, const Masses& wide, Masses& sum, unsigned threads) {
  parallel_ranges(sum.count, kDirectGrain, sum.count > kGrain ? threads : 1,
                  [&](size_t begin, size_t end) {
                    for (size_t j = 0; j < narrow.count; ++j) {
                      const double mass = narrow.masses[j];
                      for (size_t i = std::max(begin, j); i < std::min(end, j + wide.count); ++i)
                        sum.masses[i] += mass * wide.masses[i - j];
                    }
                  });
}

// Overlap-add, so that a narrow factor needs only short transforms.
void convolve_by_fft(const Masses& narrow, const Masses& wide, Masses& sum, unsigned threads) {
  const size_t length = power_of_two_from(std::min(
      narrow.count + wide.count - 1, std::max<size_t>(4 * narrow.count, kShortestTransform)));
  const size_t stride = length - narrow.count + 1;
  const Buffer kernel(length), work(length);
  const auto transform = [&](const double* masses, size_t count, double* out) {
    parallel_ranges(length, kGrain, threads, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) out[i] = i < count ? masses[i] : 0;
    });
    rdft(out, length, threads);
  };
  transform(narrow.masses, narrow.count, kernel.data());
  for (size_t start = 0; start < std::min(wide.count, sum.count); start += stride) {
    poll();
    transform(wide.masses + start, std::min(stride, wide.count - start), work.data());
    // The first pair holds two real bins, the lowest and the highest.
    work[0] *= kernel[0];
    work[1] *= kernel[1];
    parallel_ranges(length, kGrain, threads, [&](size_t begin, size_t end) {
      for (size_t k = std::max<size_t>(begin, 2); k < end; k += 2) {
        const double re = work[k] * kernel[k] - work[k + 1] * kernel[k + 1];
        work[k + 1] = work[k] * kernel[k + 1] + work[k + 1] * kernel[k];
        work[k] = re;
      }
    });
    inverse_rdft(work.data(), length, threads);
    const double scale = 2 / static_cast<double>(length);
    parallel_ranges(std::min(length, sum.count - start), kGrain, threads,
                    [&](size_t begin, size_t end) {
                      for (size_t i = begin; i < end; ++i) sum.masses[start + i] += scale * work[i];
                    });
  }
}

// No factor is negative, so nothing beyond `last` can come back into the window.
Masses convolve(const Masses& narrow, const Masses& wide, size_t last, unsigned threads) {
  const size_t first = narrow.first + wide.first;
  const size_t count = std::min(narrow.count + wide.count - 1, std::max(first, last) - first + 1);
  Masses sum = zeros(first, count, narrow.log_scale + wide.log_scale, threads);
  const bool direct = narrow.count <= kDirectLength;
  if (direct) {
    convolve_directly(narrow, wide, sum, threads);
  } else {
    convolve_by_fft(narrow, wide, sum, threads);
  }
  trim(sum, direct ? kDirectNoise : kTransformNoise, threads);
  return sum;
}

}  // namespace

RoughWindow::RoughWindow(const Flank& flank, const Window& window, unsigned threads)
    : tilt_(window.tilt) {
  const size_t last = flank.origin + window.end - 1;
  // Narrowest first, and merged like a binary counter, so that few pieces are alive at once.
  Factors factors = flank.factors;
  std::stable_sort(factors.begin(), factors.end(),
                   [](const Factor& x, const Factor& y) { return x.width() < y.width(); });
  std::vector<Masses> stack;
  const auto merge = [&] {
    const Masses &x = stack[stack.size() - 2], &y = stack.back();
    Masses sum = x.count < y.count ? convolve(x, y, last, threads) : convolve(y, x, last, threads);
    stack.pop_back();
    stack.back() = std::move(sum);
  };
  for (const Factor& factor : factors) {
    poll();
    Masses piece = factor.table ? table_masses(factor, tilt_, last, threads)
                                : uniform_masses(factor.width(), tilt_, last, threads);
    trim(piece, kDirectNoise, threads);
    while (stack.size() > 1 && stack[stack.size() - 2].count <= piece.count) merge();
    stack.push_back(std::move(piece));
    while (stack.size() > 1 && stack[stack.size() - 2].count <= stack.back().count) merge();
  }
  while (stack.size() > 1) merge();
  sum_ = std::move(stack.back());
}

double RoughWindow::bytes_needed(const Flank& flank, const Window& window) {
  const auto limit = static_cast<double>(flank.origin + window.end);
  double total = 0, widest = 0;
  for (const Factor& factor : flank.factors) {
    double width = factor.width();
    if (factor.table) {
      const TiltedTable table(factor, window.tilt);
      width = table.spans.back().to - table.spans.front().from;
    }
    total += std::min(width, limit);
    widest = std::max(widest, std::min(width, limit));
  }
  const double operands = std::min(total, 2 * limit);
  const size_t transform =
      power_of_two_from(static_cast<size_t>(std::min(operands, 4 * (total - widest))));
  return sizeof(double) *
         (std::min(total, 3 * limit) + std::min(total, limit) + 2 * static_cast<double>(transform));
}

void RoughWindow::evaluate(size_t start, size_t count, double log_unit, double* out) const {
  const size_t begin = std::clamp(sum_.first, start, start + count);
  const size_t end = std::clamp(sum_.first + sum_.count, start, start + count);
  std::fill_n(out, count, 0);
  exponentials(sum_.log_scale + tilt_ * static_cast<double>(begin) + log_unit, tilt_, end - begin,
               out + (begin - start));
  for (size_t t = begin; t < end; ++t) out[t - start] *= sum_.masses[t - sum_.first];
}

}  // namespace ridgequad
