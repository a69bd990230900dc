#include "ridgequad/rules/gauss.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py rules`.

constexpr double kTinyCoupling = 1e-150;  // derived: the square of a smaller one nears underflow
constexpr size_t kSweepsPerNode = 60;     // a guard: two or three are usual
constexpr int kMostRefinements = 6;  // a guard: the corrections converge at least quadratically
constexpr int kLowestScaleExponent = -1000;  // derived: the scale stays a normal number

// Implicit QL with Wilkinson's shift. d becomes the eigenvalues; e[i] joins rows i and i + 1 and is
// destroyed. `first`, if given, is rotated into the first row of the eigenvectors.
void diagonalise(double* d, double* e, size_t n, double* first) {
  e[n - 1] = 0;
  for (size_t top = 0, sweeps = 0; top + 1 < n;) {
    size_t end = top;
    while (end + 1 < n && std::abs(e[end]) > kEpsilon * (std::abs(d[end]) + std::abs(d[end + 1])) +
                                                 kTinyCoupling) {
      ++end;
    }
    if (end == top) {
      ++top;
      continue;
    }
    ++sweeps;
    if (sweeps > kSweepsPerNode * n)
      throw std::domain_error("the Jacobi matrix's eigenvalues do not settle");
    const double half = (d[top + 1] - d[top]) / 2, square = e[top] * e[top];
    const double shift =
        d[top] - square / (half + std::copysign(std::sqrt(half * half + square), half));
    double pivot = d[end] - shift, sine = 1, cosine = 1, moved = 0;
    for (size_t i = end; i-- > top;) {
      const double bulge = sine * e[i], kept = cosine * e[i];
      const double length = std::sqrt(bulge * bulge + pivot * pivot);
      e[i + 1] = length;
      sine = length > 0 ? bulge / length : 0;
      cosine = length > 0 ? pivot / length : 1;
      const double lower = d[i + 1] - moved, mixed = (d[i] - lower) * sine + 2 * cosine * kept;
      moved = sine * mixed;
      d[i + 1] = lower + moved;
      pivot = cosine * mixed - kept;
      if (first) {
        const double next = first[i + 1];
        first[i + 1] = sine * first[i] + cosine * next;
        first[i] = cosine * first[i] - sine * next;
      }
    }
    d[top] -= moved;
    e[top] = pivot;
    e[end] = 0;
  }
}

// The Jacobi matrix at unit scale, with room for its rule.
class Jacobi {
 public:
  Jacobi(const double* alpha, const double* beta, size_t n)
      : n_(n), padded_(round_up(n, kMaxLanes)) {
    thread_local Buffer memory;
    // Five arrays, then the four vectors a term that christoffel() works in.
    const size_t needed = (5 + 4 * kMaxLanes) * padded_;
    if (memory.size() < needed) memory = Buffer(needed);
    alpha_ = memory.data();
    beta_ = alpha_ + padded_;
    nodes_ = beta_ + padded_;
    weights_ = nodes_ + padded_;
    couplings_ = weights_ + padded_;
    work_ = couplings_ + padded_;
    double size = std::abs(alpha[0]);
    for (size_t k = 1; k < n; ++k) size = std::max({size, std::abs(alpha[k]), beta[k]});
    scale_ = std::ldexp(1.0, std::max(std::ilogb(size), kLowestScaleExponent));
    for (size_t k = 0; k < n; ++k) {
      alpha_[k] = alpha[k] / scale_;
      beta_[k] = k ? beta[k] / scale_ : 0;
    }
  }

  void solve(double* nodes, double* weights) {
    const bool symmetric = std::all_of(alpha_, alpha_ + n_, [](double a) { return a == 0; });
    if (symmetric) solve_symmetric();
    if (!symmetric || !sound()) {
      eigenvalues(nullptr);
      std::sort(nodes_, nodes_ + n_);
      refine(n_);
      if (!sound()) solve_clustered();
    }
    for (size_t j = 0; j < n_; ++j) {
      nodes[j] = nodes_[j] * scale_;
      weights[j] = weights_[j];
    }
  }

 private:
  void eigenvalues(double* first) {
    std::copy_n(alpha_, n_, nodes_);
    std::copy_n(beta_ + 1, n_ - 1, couplings_);
    diagonalise(nodes_, couplings_, n_, first);
  }

  // The weights belong to the nodes before the last correction, so that one must be rounding.
  void refine(size_t count) {
    std::fill(nodes_ + count, nodes_ + padded_, nodes_[0]);
    for (int pass = 0; pass < kMostRefinements; ++pass) {
      const double correction =
          kernels().christoffel(alpha_, beta_, n_, nodes_, weights_, count, work_);
      if (correction < kEpsilon) break;
    }
  }

  // The odd rows of J^2 form a tridiagonal matrix of half the size.
  void solve_symmetric() {
    const size_t half = n_ / 2, count = n_ - half;
    const auto b = [&](size_t k) { return k < n_ ? beta_[k] : 0; };
    for (size_t i = 0; i < half; ++i) {
      nodes_[i] = b(2 * i + 1) * b(2 * i + 1) + b(2 * i + 2) * b(2 * i + 2);
      couplings_[i] = b(2 * i + 2) * b(2 * i + 3);
    }
    diagonalise(nodes_, couplings_, half, nullptr);
    for (size_t i = 0; i < half; ++i) nodes_[i] = -std::sqrt(std::abs(nodes_[i]));
    std::sort(nodes_, nodes_ + half);
    nodes_[half] = 0;
    refine(count);
    nodes_[half] = 0;
    for (size_t i = 0; i < half; ++i) {
      nodes_[n_ - 1 - i] = -nodes_[i];
      weights_[n_ - 1 - i] = weights_[i];
    }
  }

  // Nodes that rounding cannot tell apart spoil each other's Christoffel sums. Golub and Welsch's
  // weights stay consistent there, but are accurate only absolutely, so tiny ones are kept.
  void solve_clustered() {
    std::vector<double> first(n_), christoffel(weights_, weights_ + n_);
    first[0] = 1;
    eigenvalues(first.data());
    std::vector<std::pair<double, double>> rule(n_);
    for (size_t j = 0; j < n_; ++j) rule[j] = {nodes_[j], first[j] * first[j]};
    std::sort(rule.begin(), rule.end());
    for (size_t j = 0; j < n_; ++j) {
      nodes_[j] = rule[j].first;
      weights_[j] =
          std::abs(christoffel[j] - rule[j].second) < kEpsilon ? christoffel[j] : rule[j].second;
    }
  }

  bool sound() const {
    double mass = weights_[0];
    for (size_t j = 1; j < n_; ++j) {
      if (!(nodes_[j] > nodes_[j - 1])) return false;
      mass += weights_[j];
    }
    const double rounding = (32 + 4 * static_cast<double>(n_)) * kEpsilon;  // calibrated
    return std::abs(mass - 1) < rounding;
  }

  size_t n_, padded_;
  double scale_;
  double *alpha_, *beta_, *nodes_, *weights_, *couplings_, *work_;
};

}  // namespace

void gauss(const double* alpha, const double* beta, size_t n, double* nodes, double* weights) {
  if (n == 1) {
    nodes[0] = alpha[0];
    weights[0] = 1;
    return;
  }
  Jacobi(alpha, beta, n).solve(nodes, weights);
}

void gauss_adjoint(const double* alpha, const double* beta, size_t n, const double* nodes,
                   const double* weights, const double* values, const double* slopes,
                   double* adjoint) {
  const FlushSubnormals flush;
  const size_t padded = round_up(n, kMaxLanes);
  std::vector<double> memory((2 * n + 2) * padded);
  double *weighted = memory.data(), *differences = weighted + n * padded;
  double *product = differences + n * padded, *origin = product + padded;
  std::copy_n(weights, n, weighted);  // row k holds w_j p_k(x_j)
  for (size_t k = 1; k < n; ++k) {
    const double* last = weighted + (k - 1) * padded;
    for (size_t j = 0; j < n; ++j) {
      const double before = k > 1 ? beta[k - 1] * (last - padded)[j] : 0;
      weighted[k * padded + j] = ((nodes[j] - alpha[k - 1]) * last[j] - before) / beta[k];
    }
  }
  for (size_t i = 0; i < n; ++i) {
    differences[i * padded + i] = slopes[i];
    for (size_t j = 0; j < i; ++j) {
      const double slope = (values[i] - values[j]) / (nodes[i] - nodes[j]);
      differences[i * padded + j] = slope;
      differences[j * padded + i] = slope;
    }
  }
  for (size_t k = 0; k < n; ++k) {
    const double* row = weighted + k * padded;
    kernels().project(differences, n, padded, row, origin, product);
    kernels().project(row, 1, padded, product, origin, adjoint + k);
    adjoint[n + k] = 0;
    if (k) kernels().project(row - padded, 1, padded, product, origin, adjoint + n + k);
    adjoint[n + k] *= 2;
  }
}

Quadrature gauss_legendre(size_t n) {
  std::vector<double> alpha(n), beta(n, 1);
  for (size_t k = 1; k < n; ++k) {
    const auto degree = static_cast<double>(k);
    beta[k] = degree / std::sqrt(4 * degree * degree - 1);
  }
  Quadrature rule{alpha, alpha};
  gauss(alpha.data(), beta.data(), n, rule.nodes.data(), rule.weights.data());
  return rule;
}

}  // namespace ridgequad
