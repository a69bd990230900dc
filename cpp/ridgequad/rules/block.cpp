#include "ridgequad/rules/block.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density`.

constexpr size_t kMoments = 2 * kBlockNodes;
constexpr size_t kGrain = 1 << 16;        // atoms between polls
constexpr double kSmallestSquare = 1e-8;  // calibrated: of a beta that the moments still determine
constexpr double kSmallestRadius = 1e-300;  // derived: its inverse does not overflow
// Calibrated: the heaviest weight is moved near 2^600, so that light ones do not underflow and
// sums do not overflow. The scale itself must stay finite.
constexpr int kHeaviestExponent = 600, kLargestScaleExponent = 1000;

// The modified Chebyshev algorithm: row k holds the moments of p_k against T_0, T_1, ...
// Returns the number of terms that the moments support.
size_t recurrence_from(const double* moments, double* alpha, double* beta) {
  double rows[2][kMoments] = {};
  double *current = rows[0], *previous = rows[1];
  for (size_t l = 0; l < kMoments; ++l) current[l] = moments[l] / moments[0];
  beta[0] = 0;
  for (size_t k = 0;; ++k) {
    const auto times_t = [&](size_t l) {
      return l ? (current[l + 1] + current[l - 1]) / 2 : current[1];
    };
    alpha[k] = (times_t(k) - beta[k] * previous[k]) / current[k];
    if (k + 1 == kBlockNodes) return kBlockNodes;
    for (size_t l = k + 1; l + k + 1 < kMoments; ++l)
      previous[l] = times_t(l) - alpha[k] * current[l] - beta[k] * previous[l];
    previous[k] = 0;
    const double square = previous[k + 1] / current[k] * (k ? 0.5 : 1);
    if (!(square > kSmallestSquare && square <= 1)) return k + 1;
    beta[k + 1] = std::sqrt(square);
    for (size_t l = k + 1; l + k + 1 < kMoments; ++l) previous[l] /= beta[k + 1];
    std::swap(current, previous);
  }
}

// Whether a rule of unit mass on [-1, 1] has these moments, to rounding.
bool reproduces(const double* nodes, const double* weights, size_t count, const double* moments) {
  double found[kMoments];
  kernels().block_moments(nodes, weights, count, 0, 1, 1, found);
  for (size_t k = 0; k < kMoments; ++k) {
    // Rounding a node moves T_k by up to k^2 times as much. The two factors are calibrated.
    const double allowed = kEpsilon * static_cast<double>(16 + 4 * k * k);
    if (!(std::abs(found[k] - moments[k] / moments[0]) <= allowed)) return false;
  }
  return true;
}

}  // namespace

Measure::Measure(const double* nodes, const double* weights, size_t size, bool sorted,
                 double heaviest)
    : nodes_(nodes),
      weights_(weights),
      sorted_(sorted),
      scale_(std::ldexp(
          1.0, std::min(kLargestScaleExponent, kHeaviestExponent - std::ilogb(heaviest) / 2 * 2))) {
  if (!sorted) {
    require_memory(2 * sizeof(double) * static_cast<double>(size));
    own_nodes_ = Buffer(size);
    own_weights_ = Buffer(size);
    size_t kept = 0;
    parallel_ranges(size, kGrain, 1, [&](size_t begin, size_t end) {
      for (size_t j = begin; j < end; ++j) {
        own_nodes_[kept] = nodes[j];
        own_weights_[kept] = weights[j];
        kept += weights[j] > 0;
      }
    });
    nodes_ = own_nodes_.data();
    weights_ = own_weights_.data();
    size = kept;
  }
  whole_ = block_of(0, size, 0);
}

Block Measure::block_of(size_t begin, size_t end, unsigned depth) const {
  double low = node(begin), high = node(end - 1);
  if (!sorted_) {
    parallel_ranges(end - begin, kGrain, 1, [&](size_t from, size_t to) {
      double least = low, most = high;
      for (size_t j = begin + from; j < begin + to; ++j) {
        least = std::min(least, nodes_[j]);
        most = std::max(most, nodes_[j]);
      }
      low = least;
      high = most;
    });
  }
  return {begin, end, low, high, depth};
}

double Measure::sampled_median(const Block& block) const {
  constexpr size_t drawn = 31;  // calibrated: the cut need only be near the middle
  const size_t size = block.end - block.begin;
  double sample[drawn];
  for (size_t i = 0; i < drawn; ++i)
    sample[i] = node(block.begin + size * (2 * i + 1) / (2 * drawn));
  std::nth_element(sample, sample + drawn / 2, sample + drawn);
  return sample[drawn / 2];
}

size_t Measure::partition(const Block& block, double pivot) const {
  if (!nodes_) return static_cast<size_t>(std::ceil(pivot));
  if (sorted_) {
    return static_cast<size_t>(std::lower_bound(nodes_ + block.begin, nodes_ + block.end, pivot) -
                               nodes_);
  }
  size_t middle = block.begin;
  parallel_ranges(block.end - block.begin, kGrain, 1, [&](size_t from, size_t to) {
    double *x = own_nodes_.data(), *w = own_weights_.data();
    size_t below = middle;
    for (size_t j = block.begin + from; j < block.begin + to; ++j) {
      const bool goes_first = x[j] < pivot;  // swapped either way, to spare the branch
      std::swap(x[j], x[below]);
      std::swap(w[j], w[below]);
      below += goes_first;
    }
    middle = below;
  });
  return middle;
}

std::pair<Block, Block> Measure::split(const Block& block, bool by_range) const {
  const double wanted = by_range ? block.centre() : sampled_median(block);
  const double pivot = std::clamp(wanted, std::nextafter(block.low, kInfinity), block.high);
  const size_t middle = partition(block, pivot);
  return {block_of(block.begin, middle, block.depth + 1),
          block_of(middle, block.end, block.depth + 1)};
}

void Measure::copy(Block& block) const {
  block.exact = true;
  for (size_t j = block.begin; j < block.end; ++j)
    block.rule.push_back({node(j), 0, std::sqrt(weights_[j] * scale_)});
}

void Measure::find_moments(const Block& block, double centre, double radius,
                           double* moments) const {
  Sum sums[kMoments];
  parallel_ranges(block.end - block.begin, kGrain, 1, [&](size_t from, size_t to) {
    const size_t start = block.begin + from;
    kernels().block_moments(nodes_ ? nodes_ + start : nullptr, weights_ + start, to - from,
                            nodes_ ? centre : centre - node(start), radius, scale_, moments);
    for (size_t k = 0; k < kMoments; ++k) sums[k].add(moments[k]);
  });
  for (size_t k = 0; k < kMoments; ++k) moments[k] = sums[k].value();
}

bool Measure::reduce(Block& block) const {
  if (block.end - block.begin <= 2 * kBlockNodes) {
    copy(block);
    return true;
  }
  const bool point = block.low == block.high;
  const double centre = point ? block.low : block.centre(), radius = point ? 1 : block.radius();
  if (radius < kSmallestRadius) return false;
  double moments[kMoments];
  find_moments(block, centre, radius, moments);
  block.mass = moments[0];
  block.exact = point || block.mass == 0;
  if (block.exact) {
    block.rule = {{centre, 0, std::sqrt(block.mass)}};
    return true;
  }

  double alpha[kBlockNodes], beta[kBlockNodes], nodes[kBlockNodes], weights[kBlockNodes];
  const size_t count = recurrence_from(moments, alpha, beta);
  if (!std::all_of(alpha, alpha + count, [](double a) { return std::abs(a) <= 1; })) return false;
  gauss(alpha, beta, count, nodes, weights);
  if (!reproduces(nodes, weights, count, moments)) return false;
  if (nodes[0] < -1 || nodes[count - 1] > 1) return false;
  for (size_t j = 0; j < count; ++j)
    block.rule.push_back({centre, radius * nodes[j], std::sqrt(block.mass * weights[j])});
  return true;
}

}  // namespace ridgequad
