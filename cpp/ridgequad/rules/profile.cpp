#include "ridgequad/rules/profile.hpp"

#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
// What is calibrated in this file is measured by `bench/run.py rules`.

void polynomials(const double* alpha, const double* beta, size_t n, const double* u, size_t count,
                 double* out) {
  std::fill_n(out, count, 1 / beta[0]);
  for (size_t k = 1; k < n; ++k) {
    const double* last = out + (k - 1) * count;
    for (size_t j = 0; j < count; ++j) {
      const double back = k > 1 ? beta[k - 1] * (last - count)[j] : 0;
      out[k * count + j] = ((u[j] - alpha[k - 1]) * last[j] - back) / beta[k];
    }
  }
}

void transform_matrix(const double* alpha, const double* beta, size_t n, const double* nodes,
                      const double* weights, double* out) {
  polynomials(alpha, beta, n, nodes, n, out);
  for (size_t k = 0; k < n; ++k) {
    // Where a weight underflows, the polynomial may overflow.
    for (size_t j = 0; j < n; ++j)
      out[k * n + j] = weights[j] > 0 ? out[k * n + j] * weights[j] : 0;
  }
}

void evaluate_ridge(const Profile& g, const double* points, size_t rows, size_t m, const double* a,
                    const double* centre, bool derivative, double* out, unsigned threads) {
  constexpr size_t batch = 256;       // calibrated: rows whose projections stay in cache
  constexpr size_t task_work = 4096;  // calibrated: batches in a task, times the work of a row
  const size_t grain = batch * (1 + task_work / (m + g.n * g.outputs));
  parallel_ranges(rows, grain, threads, [&](size_t begin, size_t end) {
    double u[batch] = {}, values[batch];
    for (size_t start = begin; start < end; start += batch) {
      const size_t count = std::min(batch, end - start);
      kernels().project(points + start * m, count, m, a, centre, u);
      for (size_t o = 0; o < g.outputs; ++o) {
        kernels().series(g.alpha, g.beta, g.coefficients + o, g.n, g.outputs, derivative, u, values,
                         count);
        for (size_t r = 0; r < count; ++r) out[(start + r) * g.outputs + o] = values[r];
      }
    }
  });
}

}  // namespace ridgequad
