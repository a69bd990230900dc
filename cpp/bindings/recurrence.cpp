#include <vector>

#include "bindings/arrays.hpp"
#include "ridgequad/rules/compression.hpp"
#include "ridgequad/rules/fold.hpp"
#include "ridgequad/rules/gauss.hpp"
#include "ridgequad/rules/lanczos.hpp"
#include "ridgequad/rules/profile.hpp"

namespace ridgequad::bindings {
namespace {

// (centre, alpha about it, beta) from kernel(alpha, beta).
template <class Kernel>
py::tuple recurrence(size_t n, Kernel kernel) {
  expect(n > 0, "n must be positive");
  Output alpha = vector(n), beta = vector(n);
  double *diagonal = alpha.mutable_data(), *coupling = beta.mutable_data();
  const double centre = without_gil([&] { return kernel(diagonal, coupling); });
  return py::make_tuple(centre, alpha, beta);
}

py::tuple of_measure(const Array& nodes, const Array& weights, size_t n, unsigned threads) {
  const size_t size = size_of(nodes);
  expect(size > 0 && size == size_of(weights), "one weight for each node");
  return recurrence(n, [&](double* alpha, double* beta) {
    return measure_recurrence(nodes.data(), weights.data(), size, n, alpha, beta, threads);
  });
}

py::tuple of_grid(const Array& values, double height, size_t n, unsigned threads) {
  const size_t size = size_of(values);
  expect(size >= 3 && height > 0, "not a grid");
  return recurrence(n, [&](double* alpha, double* beta) {
    return grid_recurrence(values.data(), size, height, n, alpha, beta, threads);
  });
}

py::tuple rule_of(const Array& alpha, const Array& beta) {
  const size_t n = size_of(alpha);
  expect(n > 0 && n == size_of(beta), "one beta for each alpha");
  Output nodes = vector(n), weights = vector(n);
  double *x = nodes.mutable_data(), *w = weights.mutable_data();
  without_gil([&] { gauss(alpha.data(), beta.data(), n, x, w); });
  return py::make_tuple(nodes, weights);
}

Output polynomials_at(const Array& alpha, const Array& beta, const Array& u) {
  const size_t n = size_of(alpha), count = size_of(u);
  expect(n > 0 && n == size_of(beta), "one beta for each alpha");
  Output values = matrix(n, count);
  double* out = values.mutable_data();
  without_gil([&] { polynomials(alpha.data(), beta.data(), n, u.data(), count, out); });
  return values;
}

Output transform_of(const Array& rows) {
  const size_t n = size_of(rows) / kRuleRows;
  expect(n > 0 && size_of(rows) == kRuleRows * n, "not a rule");
  const auto row = [&](RuleRow which) { return rows.data() + which * n; };
  Output transform = matrix(n, n);
  double* out = transform.mutable_data();
  without_gil([&] {
    transform_matrix(row(kAlpha), row(kBeta), n, row(kCentredNodes), row(kWeights), out);
  });
  return transform;
}

Output evaluate(const Array& alpha, const Array& beta, const Array& coefficients,
                const Array& points, const Array& a, const Array& centre, bool derivative,
                unsigned threads) {
  expect(coefficients.ndim() == 2 && points.ndim() == 2, "coefficients and points are matrices");
  const auto n = static_cast<size_t>(coefficients.shape(0)),
             outputs = static_cast<size_t>(coefficients.shape(1));
  const auto rows = static_cast<size_t>(points.shape(0)), m = static_cast<size_t>(points.shape(1));
  expect(n > 0 && n <= size_of(alpha) && n <= size_of(beta), "more coefficients than polynomials");
  expect(m == size_of(a) && m == size_of(centre), "one column for each input");
  Output values = matrix(rows, outputs);
  double* out = values.mutable_data();
  const Profile profile{n, outputs, alpha.data(), beta.data(), coefficients.data()};
  without_gil([&] {
    evaluate_ridge(profile, points.data(), rows, m, a.data(), centre.data(), derivative, out,
                   threads);
  });
  return values;
}

}  // namespace

void bind_recurrence(py::module_& module) {
  module.def("measure_recurrence", of_measure);
  module.def("grid_recurrence", of_grid);
  module.def("gauss", rule_of);
  module.def("polynomials", polynomials_at);
  module.def("transform_matrix", transform_of);
  module.def("evaluate_ridge", evaluate);
}

}  // namespace ridgequad::bindings
