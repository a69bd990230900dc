#include "ridgequad/compression.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "ridgequad/block.hpp"
#include "ridgequad/kernels.hpp"
#include "ridgequad/parallel.hpp"

namespace ridgequad {
namespace {

constexpr size_t kGrain = 1 << 18;
using Blocks = std::vector<Block>;

// Replaces each block, in order, by those that refine(block, out) appends.
template <class Refine>
void replace(Blocks& blocks, unsigned threads, Refine refine) {
  std::vector<Blocks> parts(blocks.size());
  parallel_for(blocks.size(), threads, [&](size_t i) { refine(std::move(blocks[i]), parts[i]); });
  blocks.clear();
  for (Blocks& part : parts) std::move(part.begin(), part.end(), std::back_inserter(blocks));
}

// A block's rule is exact to degree 15, and its error on p_j p_k is bounded through their Chebyshev
// coefficients on the block: by 4 mass K / rho^16, where K = sum |p_k|^2 on the ellipse rho = 32.
class ErrorBound {
 public:
  ErrorBound(const double* alpha, const double* beta, size_t n, double centre)
      : alpha_(alpha), beta_(beta), centre_(centre), inverse_(n) {
    for (size_t k = 0; k < n; ++k) inverse_[k] = 1 / beta[k];
  }

  bool negligible(const Block& block) const {
    if (block.exact) return true;
    const double x = block.centre() - centre_, reach = 16 * block.radius();
    const double start = std::sqrt(block.mass) * inverse_[0];
    double left[2] = {0, start}, right[2] = {0, start}, re[2] = {0, start}, im[2] = {}, sum = 0;
    for (size_t k = 1; k < inverse_.size(); ++k) {
      const double shifted = (x - alpha_[k - 1]) * inverse_[k], far = reach * inverse_[k];
      const double back = k > 1 ? beta_[k - 1] * inverse_[k] : 0;
      const auto advance = [&](double* p, double product) {
        const double next = product - back * p[0];
        p[0] = p[1], p[1] = next;
        sum += next * next;
      };
      const double real = shifted * re[1] - far * im[1], imaginary = shifted * im[1] + far * re[1];
      advance(left, (shifted - far) * left[1]);
      advance(right, (shifted + far) * right[1]);
      advance(re, real);
      advance(im, imaginary);
    }
    return 4 * sum * 0x1p-80 < 1e-17;
  }

 private:
  const double *alpha_, *beta_;
  double centre_;
  std::vector<double> inverse_;
};

// Cuts a block, and its parts in turn, until each has a rule that `accept` takes. Cuts by range
// isolate outliers and clusters; those by count between them bound the depth.
template <class Accept>
void divide(const Measure& measure, const Block& block, Accept accept, Blocks& out) {
  auto halves = measure.split(block, block.depth % 2 == 0);
  for (Block* half : {&halves.first, &halves.second}) {
    if (measure.reduce(*half) && accept(*half)) {
      out.push_back(std::move(*half));
    } else {
      divide(measure, *half, accept, out);
    }
  }
}

Blocks first_blocks(const Measure& measure, size_t n, unsigned threads) {
  Blocks blocks{measure.whole()};
  const size_t size = blocks[0].end - blocks[0].begin;
  // On a very large measure, spare blocks cost less than the second pass that they avoid.
  const size_t longest = size / std::max<size_t>(96, (size > 2048 * n * n ? 4 : 2) * n);
  if (size <= std::max<size_t>(2048, 24 * n)) return measure.copy(blocks[0]), blocks;
  const auto too_long = [&](const Block& block) {
    return block.end - block.begin > longest && block.low < block.high;
  };
  while (std::any_of(blocks.begin(), blocks.end(), too_long)) {
    replace(blocks, measure.sorted() ? 1 : threads, [&](Block block, Blocks& out) {
      if (!too_long(block)) return out.push_back(block);
      const auto halves = measure.split(block, false);
      out = {halves.first, halves.second};
    });
  }
  replace(blocks, threads, [&](Block block, Blocks& out) {
    if (measure.reduce(block)) return out.push_back(std::move(block));
    divide(measure, block, [](const Block&) { return true; }, out);
  });
  return blocks;
}

double compress(const Measure& measure, const std::vector<Atom>& extra, size_t n, double* alpha,
                double* beta, unsigned threads) {
  if (measure.whole().end < kGrain) threads = 1;
  Blocks blocks = first_blocks(measure, n, threads);
  const auto divide_unless = [&](auto keep, auto accept) {
    if (std::all_of(blocks.begin(), blocks.end(), keep)) return false;
    replace(blocks, threads, [&](Block block, Blocks& out) {
      if (keep(block)) return out.push_back(std::move(block));
      divide(measure, block, accept, out);
    });
    return true;
  };
  const auto exact = [](const Block& block) { return block.exact; };
  const auto any = [](const Block&) { return true; };
  for (;;) {
    std::vector<Atom> atoms = extra;
    for (const Block& block : blocks)
      atoms.insert(atoms.end(), block.rule.begin(), block.rule.end());
    merge(atoms);
    if (atoms.size() < 4 * n && divide_unless(exact, any)) continue;
    if (atoms.size() < n) {
      throw std::domain_error(
          "n must be at most the number of distinct nodes with positive weight, " +
          std::to_string(atoms.size()) + ", got " + std::to_string(n));
    }
    const double centre = lanczos(atoms, n, alpha, beta);
    const ErrorBound bound(alpha, beta, n, centre);
    const auto negligible = [&](const Block& block) { return bound.negligible(block); };
    // Polynomials from blocks that were too coarse can be far off, so they order few cuts.
    const auto enough = [&](const Block& block) {
      return block.depth % 6 == 0 || negligible(block);
    };
    if (divide_unless(negligible, enough)) continue;
    beta[0] /= std::sqrt(measure.scale());
    for (size_t k = 0; k < n; ++k) {
      if (!(std::isfinite(alpha[k]) && std::isfinite(beta[k]) && beta[k] > 0)) {
        throw std::domain_error("the nodes or weights span too many orders of magnitude for n = " +
                                std::to_string(n));
      }
    }
    return centre;
  }
}

[[noreturn]] void refuse(const double* nodes, const double* weights) {
  size_t j = 0;
  while (std::isfinite(nodes[j]) && std::isfinite(weights[j]) && weights[j] >= 0) ++j;
  std::ostringstream message;
  if (std::isfinite(nodes[j])) {
    message << "weights must be finite and not negative, but entry " << j << " is " << weights[j];
  } else {
    message << "nodes must be finite, but entry " << j << " is " << nodes[j];
  }
  throw std::domain_error(message.str());
}

}  // namespace

double measure_recurrence(const double* nodes, const double* weights, size_t size, size_t n,
                          double* alpha, double* beta, unsigned threads) {
  std::vector<Survey> parts(size / kGrain + 1, Survey{0, true, true});
  parallel_ranges(size, kGrain, threads, [&](size_t begin, size_t end) {
    parts[begin / kGrain] =
        kernels().survey(nodes + begin, weights + begin, std::min(size, end + 1) - begin);
  });
  Survey all{0, true, true};
  for (const Survey& part : parts) {
    if (!part.valid) refuse(nodes, weights);
    all = {std::max(all.heaviest, part.heaviest), true, all.sorted && part.sorted};
  }
  if (all.heaviest == 0)
    throw std::domain_error("weights are all zero; at least one must be positive");
  return compress(Measure(nodes, weights, size, all.sorted, all.heaviest), {}, n, alpha, beta,
                  threads);
}

double grid_recurrence(const double* values, size_t size, double height, size_t n, double* alpha,
                       double* beta, unsigned threads) {
  const Measure inner(nullptr, values + 1, size - 2, true, height);
  const auto end = [&](size_t j) {
    return Atom{static_cast<double>(j) - 1, 0, std::sqrt(values[j] * inner.scale() / 2)};
  };
  return 1 + compress(inner, {end(0), end(size - 1)}, n, alpha, beta, threads);
}

}  // namespace ridgequad
