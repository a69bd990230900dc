#include "ridgequad/rules/compression.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/rules/block.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density`.

constexpr size_t kGrain = 1 << 18;

// Calibrated: a measure this small, in all or for each term, goes to Lanczos whole.
constexpr size_t kSmallMeasure = 2048, kSmallAtomsPerTerm = 24;
// Calibrated: the fewest first blocks, and the atoms over n^2 that make a measure very large.
constexpr size_t kFewestBlocks = 96, kVeryLarge = 2048;
constexpr size_t kAtomsPerTerm = 4;   // calibrated: with fewer, the polynomials are too far off
constexpr unsigned kCutsPerPass = 6;  // calibrated: the depth that one set of polynomials may order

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
    const double x = block.centre() - centre_, reach = kEllipse / 2 * block.radius();
    const double start = std::sqrt(block.mass) * inverse_[0];
    // p_k at the ellipse's left and right ends, and at its top, where it is complex.
    Pair left{0, start}, right{0, start}, re{0, start}, im{0, 0};
    double sum = 0;
    for (size_t k = 1; k < inverse_.size(); ++k) {
      const double shifted = (x - alpha_[k - 1]) * inverse_[k], far = reach * inverse_[k];
      const double back = k > 1 ? beta_[k - 1] * inverse_[k] : 0;
      const auto advance = [&](Pair& p, double product) {
        const double next = product - back * p.previous;
        p = {p.current, next};
        sum += next * next;
      };
      const double real = shifted * re.current - far * im.current,
                   imaginary = shifted * im.current + far * re.current;
      advance(left, (shifted - far) * left.current);
      advance(right, (shifted + far) * right.current);
      advance(re, real);
      advance(im, imaginary);
    }
    return 4 * sum * kDecay < kAllowed;
  }

 private:
  static constexpr double kEllipse = 32, kDecay = 0x1p-80;  // derived: rho, and 1 / rho^16
  static constexpr double kAllowed = 1e-17;                 // calibrated: a tenth of rounding

  struct Pair {
    double previous, current;
  };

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

bool any_block(const Block&) { return true; }

Blocks first_blocks(const Measure& measure, size_t n, unsigned threads) {
  Blocks blocks{measure.whole()};
  const size_t size = blocks[0].end - blocks[0].begin;
  // On a very large measure, spare blocks cost less than the second pass that they avoid.
  const size_t blocks_per_term = size > kVeryLarge * n * n ? 4 : 2;
  const size_t longest = size / std::max(kFewestBlocks, blocks_per_term * n);
  if (size <= std::max(kSmallMeasure, kSmallAtomsPerTerm * n)) {
    measure.copy(blocks[0]);
    return blocks;
  }
  const auto too_long = [&](const Block& block) {
    return block.end - block.begin > longest && block.low < block.high;
  };
  while (std::any_of(blocks.begin(), blocks.end(), too_long)) {
    replace(blocks, measure.sorted() ? 1 : threads, [&](Block block, Blocks& out) {
      if (!too_long(block)) {
        out.push_back(block);
        return;
      }
      const auto halves = measure.split(block, false);
      out = {halves.first, halves.second};
    });
  }
  replace(blocks, threads, [&](Block block, Blocks& out) {
    if (measure.reduce(block)) {
      out.push_back(std::move(block));
    } else {
      divide(measure, block, any_block, out);
    }
  });
  return blocks;
}

// Divides each block that `keep` does not take.
template <class Keep, class Accept>
void divide_others(const Measure& measure, Blocks& blocks, Keep keep, Accept accept,
                   unsigned threads) {
  replace(blocks, threads, [&](Block block, Blocks& out) {
    if (keep(block)) {
      out.push_back(std::move(block));
    } else {
      divide(measure, block, accept, out);
    }
  });
}

std::vector<Atom> union_of(const Blocks& blocks, std::vector<Atom> atoms) {
  for (const Block& block : blocks) atoms.insert(atoms.end(), block.rule.begin(), block.rule.end());
  merge(atoms);
  return atoms;
}

void require_atoms(size_t count, size_t n) {
  if (count < n) {
    throw std::domain_error(
        "n must be at most the number of distinct nodes with positive weight, " +
        std::to_string(count) + ", got " + std::to_string(n));
  }
}

void require_representable(const double* alpha, const double* beta, size_t n) {
  for (size_t k = 0; k < n; ++k) {
    if (!(std::isfinite(alpha[k]) && std::isfinite(beta[k]) && beta[k] > 0)) {
      throw std::domain_error("the nodes or weights span too many orders of magnitude for n = " +
                              std::to_string(n));
    }
  }
}

double compress(const Measure& measure, const std::vector<Atom>& extra, size_t n, double* alpha,
                double* beta, unsigned threads) {
  if (measure.whole().end < kGrain) threads = 1;
  Blocks blocks = first_blocks(measure, n, threads);
  const auto exact = [](const Block& block) { return block.exact; };
  for (;;) {
    const std::vector<Atom> atoms = union_of(blocks, extra);
    if (atoms.size() < kAtomsPerTerm * n && !std::all_of(blocks.begin(), blocks.end(), exact)) {
      divide_others(measure, blocks, exact, any_block, threads);
      continue;
    }
    require_atoms(atoms.size(), n);
    const double centre = lanczos(atoms, n, alpha, beta);
    const ErrorBound bound(alpha, beta, n, centre);
    const auto negligible = [&](const Block& block) { return bound.negligible(block); };
    if (std::all_of(blocks.begin(), blocks.end(), negligible)) {
      beta[0] /= std::sqrt(measure.scale());
      require_representable(alpha, beta, n);
      return centre;
    }
    // Polynomials from blocks that were too coarse can be far off, so they order few cuts.
    const auto enough = [&](const Block& block) {
      return block.depth % kCutsPerPass == 0 || negligible(block);
    };
    divide_others(measure, blocks, negligible, enough, threads);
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
