#include "ridgequad/rules/fold.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py rules`.

constexpr size_t kTreeLeaves = 256;    // more inputs are folded in groups, and then the groups
constexpr double kNegligible = 1e-60;  // of the widest term; products of four must not underflow

// Calibrated margins that keep a rule's nodes and their sum clear of overflow and underflow.
constexpr double kNarrowest = 1e-290, kWidest = 1e290, kLargestMean = 1e300;
constexpr size_t kKeptDoubles = 1 << 19;       // calibrated: the most memory that a thread keeps
constexpr size_t kPolledOrder = 64;            // calibrated: a lower order's whole tree is quick
constexpr size_t kThreadedAdjointOrder = 128;  // calibrated: a thread's memory grows as n^3

// The terms a_i x_i that matter, about their means, in units that make the widest about 1.
struct Terms {
  const double* a;
  const Marginals& inputs;
  std::vector<size_t> kept;
  double unit, mean;

  Terms(const double* direction, const Marginals& marginals) : a(direction), inputs(marginals) {
    double widest = 0, largest = 0;
    Sum centre;
    for (size_t i = 0; i < inputs.m; ++i) {
      if (!std::isfinite(a[i])) {
        throw std::domain_error("must be finite, but entry " + std::to_string(i) + " is " +
                                (std::isnan(a[i]) ? "nan" : "infinite"));
      }
      largest = std::max(largest, std::abs(a[i]));
      widest = std::max(widest, std::abs(width(i)));
      if (inputs.mean) centre.add(a[i] * inputs.mean[i]);
    }
    if (largest == 0) throw std::domain_error("is zero; at least one entry must be nonzero");
    mean = centre.value();
    if (!(widest > kNarrowest && widest < kWidest && std::abs(mean) < kLargestMean)) {
      throw std::domain_error("times the inputs must lie between 1e-290 and 1e290 in size");
    }
    unit = std::ldexp(1.0, std::ilogb(widest));
    kept.reserve(inputs.m);
    for (size_t i = 0; i < inputs.m; ++i) {
      if (std::abs(width(i)) > kNegligible * widest) kept.push_back(i);
    }
  }

  // Adds the mean. Rounding alone can carry a node that hugs an end past it.
  void place(const double* centred, double* nodes) const {
    Sum least, most;
    for (size_t i = 0; inputs.low && i < inputs.m; ++i) {
      if (a[i] == 0) continue;
      least.add(a[i] * (a[i] > 0 ? inputs.low[i] : inputs.high[i]));
      most.add(a[i] * (a[i] > 0 ? inputs.high[i] : inputs.low[i]));
    }
    const double low = least.value(), high = most.value();  // NaN where unbounded
    for (size_t j = 0; j < inputs.n; ++j) {
      nodes[j] = mean + centred[j];
      if (inputs.low && nodes[j] < low) nodes[j] = low;
      if (inputs.low && nodes[j] > high) nodes[j] = high;
    }
  }

  double scale(size_t i) const { return inputs.scale ? inputs.scale[i] : 1; }
  double width(size_t i) const { return a[i] * scale(i); }
  const double* standard(size_t i) const {
    return inputs.recurrences +
           (inputs.kind ? static_cast<size_t>(inputs.kind[i]) * 2 * inputs.n : 0);
  }

  void operator()(size_t leaf, double* recurrence) const {
    const size_t i = kept[leaf], n = inputs.n;
    const double factor = width(i) / unit, *z = standard(i);
    for (size_t k = 0; k < n; ++k) {
      recurrence[k] = factor * z[k];
      recurrence[n + k] = std::abs(factor) * z[n + k];
    }
  }
};

using Leaves = std::function<void(size_t, double*)>;
using Sink = std::function<void(size_t, const double*)>;

// Trees whose folds share the vector lanes. In a tree of `count` leaves, node count + t is the
// fold of nodes 2t and 2t + 1.
class Forest {
 public:
  Forest(const Marginals& inputs, size_t leaves, bool adjoint)
      : n_(inputs.n), symmetric_(inputs.symmetric), offset_(4 * n_ * leaves) {
    const auto vectors = adjoint ? kernels().adjoint_vectors : kernels().fold_vectors;
    const size_t work = vectors(n_, symmetric_) * kernels().lanes;
    const size_t size = work + offset_ * (adjoint ? 2 : 1);
    // A small buffer is kept for the thread's next call, which then meets no page fault.
    std::swap(memory_, spare());
    if (memory_.size() < size) memory_ = Buffer(size);
    free_ = memory_.data() + work;
    folds_.reserve(leaves);
  }

  ~Forest() {
    if (memory_.size() <= kKeptDoubles) std::swap(memory_, spare());
  }

  struct Tree {
    double* nodes;
    size_t count, folded;
  };

  Tree plant(const Leaves& leaves, size_t first, size_t count) {
    for (size_t i = 0; i < count; ++i) leaves(first + i, free_ + 2 * n_ * i);
    trees_.push_back({free_, count, 0});
    free_ += 4 * n_ * count;
    return trees_.back();
  }

  double* node(const Tree& tree, size_t i) const { return tree.nodes + 2 * n_ * i; }
  double* root(const Tree& tree) const { return node(tree, 2 * tree.count - 2); }
  double* adjoint(double* recurrence) const { return recurrence + offset_; }

  // The adjoint repeats each fold, so it has no use for the root's.
  void grow(bool with_roots) {
    for (;;) {
      const size_t start = folds_.size();
      list_ready_folds();
      if (start == folds_.size()) return;
      for (size_t i = start; i < folds_.size(); i += kernels().lanes) {
        const size_t count = std::min(kernels().lanes, folds_.size() - i);
        batches_.push_back(count);
        if (!with_roots && folds_[i].sum == root(trees_[0])) continue;
        if (n_ > kPolledOrder) poll();
        const FlushSubnormals flush;
        kernels().fold(&folds_[i], count, n_, symmetric_, memory_.data());
      }
    }
  }

  void pull_back() {
    size_t first = folds_.size();
    for (auto count = batches_.rbegin(); count != batches_.rend(); ++count) {
      if (n_ > kPolledOrder) poll();
      const FlushSubnormals flush;
      first -= *count;
      kernels().fold_adjoint(&folds_[first], *count, n_, symmetric_, offset_, memory_.data());
    }
  }

 private:
  // Appends the folds whose two operands are known.
  void list_ready_folds() {
    for (Tree& tree : trees_) {
      const size_t ready = (tree.count + tree.folded) / 2;
      for (size_t t = tree.folded; t < ready; ++t) {
        folds_.push_back({node(tree, 2 * t), node(tree, 2 * t + 1), node(tree, tree.count + t)});
      }
      tree.folded = ready;
    }
  }

  static Buffer& spare() {
    thread_local Buffer buffer;
    return buffer;
  }

  size_t n_;
  bool symmetric_;
  size_t offset_;
  Buffer memory_;
  double* free_;
  std::vector<Tree> trees_;
  std::vector<Fold> folds_;
  std::vector<size_t> batches_;
};

// Starting a thread costs about as much as a million stencil updates.
unsigned threads_for(size_t folds, size_t n, unsigned threads) {
  // Calibrated: a fold's overhead in orders, and the work that repays starting threads.
  constexpr size_t kOverhead = 4;
  constexpr double kThreadedWork = 2e7;
  const double work = std::pow(static_cast<double>(n + kOverhead), 3) * static_cast<double>(folds);
  return work > kThreadedWork ? threads : 1;
}

void fold_tree(const Leaves& leaves, size_t first, size_t count, const Marginals& inputs,
               double* sum) {
  Forest forest(inputs, count, false);
  const auto tree = forest.plant(leaves, first, count);
  forest.grow(true);
  std::copy_n(forest.root(tree), 2 * inputs.n, sum);
}

// The sums of consecutive groups of leaves, which are the leaves of the next level.
struct Groups {
  size_t size, count;
  std::vector<double> sums;

  Groups(const Leaves& leaves, size_t total, const Marginals& inputs, unsigned threads)
      : size(2 * inputs.n), count((total + kTreeLeaves - 1) / kTreeLeaves), sums(count * size) {
    parallel_ranges(
        total, kTreeLeaves, threads_for(total, inputs.n, threads), [&](size_t begin, size_t end) {
          fold_tree(leaves, begin, end - begin, inputs, &sums[begin / kTreeLeaves * size]);
        });
  }

  void operator()(size_t i, double* recurrence) const {
    std::copy_n(&sums[i * size], size, recurrence);
  }
};

void fold_all(const Leaves& leaves, size_t count, const Marginals& inputs, double* sum,
              unsigned threads) {
  if (count <= kTreeLeaves) return fold_tree(leaves, 0, count, inputs, sum);
  const Groups groups(leaves, count, inputs, threads);
  fold_all(std::cref(groups), groups.count, inputs, sum, threads);
}

// Hands `sink` the adjoint of each leaf, given that of the sum.
void pull_back_all(const Leaves& leaves, size_t count, const Marginals& inputs, const double* seed,
                   const Sink& sink, unsigned threads) {
  const size_t size = 2 * inputs.n;
  std::vector<double> seeds(seed, seed + size);
  if (count > kTreeLeaves) {
    const Groups groups(leaves, count, inputs, threads);
    seeds.resize(groups.sums.size());
    const auto keep = [&](size_t i, const double* adjoint) {
      std::copy_n(adjoint, size, &seeds[i * size]);
    };
    pull_back_all(std::cref(groups), groups.count, inputs, seed, keep, threads);
  }
  // Each thread holds every Lanczos vector of a fold, which is too much at high orders.
  threads = inputs.n > kThreadedAdjointOrder ? 1 : threads_for(count, inputs.n, threads);
  parallel_ranges(count, kTreeLeaves, threads, [&](size_t begin, size_t end) {
    Forest forest(inputs, end - begin, true);
    const auto tree = forest.plant(leaves, begin, end - begin);
    forest.grow(false);
    std::copy_n(&seeds[begin / kTreeLeaves * size], size, forest.adjoint(forest.root(tree)));
    forest.pull_back();
    for (size_t i = begin; i < end; ++i) sink(i, forest.adjoint(forest.node(tree, i - begin)));
  });
}

// Takes the sum's recurrence back to the user's units, and finds its rule about the mean.
void finish(const Terms& terms, double* sum, double* nodes, double* weights) {
  const size_t n = terms.inputs.n;
  for (size_t k = 0; k < 2 * n; ++k) {
    sum[k] *= terms.unit;
    if (!std::isfinite(sum[k])) {
      throw std::domain_error("gives a rule that overflows at n = " + std::to_string(n));
    }
  }
  sum[n] = 1;
  gauss(sum, sum + n, n, nodes, weights);
}

std::domain_error in_row(size_t row, const std::domain_error& error) {
  return std::domain_error("row " + std::to_string(row) + " of A " + error.what());
}

Terms terms_of_row(const double* directions, size_t row, const Marginals& inputs) {
  try {
    return Terms(directions + row * inputs.m, inputs);
  } catch (const std::domain_error& error) {
    throw in_row(row, error);
  }
}

void finish_row(const Terms& terms, size_t row, double* sum, double* nodes, double* weights) {
  const size_t start = row * terms.inputs.n;
  try {
    finish(terms, sum, nodes + start, weights + start);
  } catch (const std::domain_error& error) {
    throw in_row(row, error);
  }
  terms.place(nodes + start, nodes + start);
}

// Rows of one tree each, which grow together to fill the vector lanes.
void fold_short_rows(const double* directions, size_t begin, size_t end, const Marginals& inputs,
                     double* nodes, double* weights) {
  std::vector<Terms> terms;
  std::vector<Forest::Tree> trees;
  terms.reserve(end - begin);
  Forest forest(inputs, (end - begin) * inputs.m, false);
  for (size_t row = begin; row < end; ++row) {
    terms.push_back(terms_of_row(directions, row, inputs));
    trees.push_back(forest.plant(std::cref(terms.back()), 0, terms.back().kept.size()));
  }
  forest.grow(true);
  for (size_t row = begin; row < end; ++row) {
    finish_row(terms[row - begin], row, forest.root(trees[row - begin]), nodes, weights);
  }
}

void fold_long_row(const double* directions, size_t row, const Marginals& inputs, double* nodes,
                   double* weights) {
  const Terms terms = terms_of_row(directions, row, inputs);
  std::vector<double> sum(2 * inputs.n);
  fold_all(std::cref(terms), terms.kept.size(), inputs, sum.data(), 1);
  finish_row(terms, row, sum.data(), nodes, weights);
}

}  // namespace

double fold_rule(const double* a, const Marginals& inputs, double* rule, unsigned threads) {
  const size_t n = inputs.n;
  try {
    const Terms terms(a, inputs);
    fold_all(std::cref(terms), terms.kept.size(), inputs, rule + kAlpha * n, threads);
    finish(terms, rule + kAlpha * n, rule + kCentredNodes * n, rule + kWeights * n);
    terms.place(rule + kCentredNodes * n, rule + kNodes * n);
    return terms.mean;
  } catch (const std::domain_error& error) {
    throw std::domain_error(std::string("a ") + error.what());
  }
}

void fold_rules(const double* directions, size_t count, const Marginals& inputs, double* nodes,
                double* weights, unsigned threads) {
  const size_t m = inputs.m, n = inputs.n;
  const unsigned used = threads_for(count * m, n, threads);
  try {
    if (m <= kTreeLeaves) {
      parallel_ranges(count, kMaxLanes, used, [&](size_t begin, size_t end) {
        fold_short_rows(directions, begin, end, inputs, nodes, weights);
      });
    } else {
      parallel_for(count, used,
                   [&](size_t row) { fold_long_row(directions, row, inputs, nodes, weights); });
    }
  } catch (const std::domain_error&) {
    // Threads may have met a later bad row first.
    for (size_t row = 0; row < count; ++row) terms_of_row(directions, row, inputs);
    throw;
  }
}

void fold_gradient(const double* a, const Marginals& inputs, const double* rule,
                   const double* values, const double* slopes, double* gradient, unsigned threads) {
  const size_t n = inputs.n;
  const Terms terms(a, inputs);
  const double* weights = rule + kWeights * n;
  double mean_slope = 0;
  for (size_t j = 0; j < n; ++j) mean_slope += weights[j] * slopes[j];
  // This is all of it where a_i = 0: about its mean, such an input has no first-order effect.
  for (size_t i = 0; i < inputs.m; ++i) gradient[i] = inputs.mean ? inputs.mean[i] * mean_slope : 0;

  std::vector<double> seed(2 * n);
  gauss_adjoint(rule + kAlpha * n, rule + kBeta * n, n, rule + kCentredNodes * n, weights, values,
                slopes, seed.data());
  constexpr double kSmallestSeed = 1e-300;  // so that a zero seed can be divided too
  double largest = kSmallestSeed;  // the adjoint is linear, and safe from underflow at unit size
  for (double entry : seed) largest = std::max(largest, std::abs(entry));
  for (double& entry : seed) entry /= largest;
  const auto sink = [&](size_t leaf, const double* adjoint) {
    const size_t i = terms.kept[leaf];
    const double *z = terms.standard(i), sign = a[i] > 0 ? 1 : -1;
    double sum = 0;
    for (size_t k = 1; k < n; ++k) sum += adjoint[k] * z[k] + sign * adjoint[n + k] * z[n + k];
    gradient[i] += terms.scale(i) * sum * largest;
  };
  pull_back_all(std::cref(terms), terms.kept.size(), inputs, seed.data(), std::cref(sink), threads);
}

void fold_gradients(const double* directions, size_t count, const Marginals& inputs,
                    const double* in_nodes, const double* in_weights, double* gradients,
                    unsigned threads) {
  constexpr size_t kFoldsOfAdjoint = 3;  // measured: what a rule and its gradient cost, in rules
  const size_t m = inputs.m, n = inputs.n;
  const bool by_rows = count > 1 && n <= kThreadedAdjointOrder;
  const unsigned outer = by_rows ? threads_for(kFoldsOfAdjoint * count * m, n, threads) : 1;
  const unsigned inner = by_rows ? 1 : threads;
  parallel_for(count, outer, [&](size_t row) {
    poll();
    const double* a = directions + row * m;
    std::vector<double> rule(kRuleRows * n), slopes(n);
    fold_rule(a, inputs, rule.data(), inner);
    for (size_t j = 0; j < n; ++j) {
      const double in_node = in_nodes[row * n + j];
      slopes[j] = in_node == 0 ? 0 : in_node / rule[kWeights * n + j];
    }
    fold_gradient(a, inputs, rule.data(), in_weights + row * n, slopes.data(), gradients + row * m,
                  inner);
  });
}

}  // namespace ridgequad
