#include "ridgequad/distribution/taper.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/lazy.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

using std::size_t;

constexpr double kBeta = 34;
constexpr size_t kRungs = 96;

// Each power of two is divided into four steps, of at least this many frequencies.
size_t step_from(size_t count) { return std::max<size_t>(power_of_two_from(count) / 8, 16); }

}  // namespace

std::vector<double> taper_weights(size_t count) {
  const Quadrature rule = gauss_legendre(count < 1024 ? 8 : count < 8192 ? 3 : 2);
  const size_t flat = flat_part(count);
  std::vector<double> weights(count);
  Sum beyond;
  for (size_t k = count; k-- > 0;) {
    for (size_t j = 0; k >= flat && j < rule.nodes.size(); ++j) {
      const double x = (2 * real(k - flat) + 1 + rule.nodes[j]) / real(count - flat) - 1;
      beyond.add(rule.weights[j] * std::exp(-kBeta * x * x / (1 + std::sqrt(1 - x * x))));
    }
    weights[k] = beyond.value();
  }
  for (double& weight : weights) weight /= beyond.value();
  return weights;
}

size_t rung_from(size_t count) { return round_up(std::max<size_t>(count, 32), step_from(count)); }

size_t rung_below(size_t count) { return count - step_from(count); }

const double* taper(size_t count) {
  static const auto* const known = new Lazy<std::vector<double>>[kRungs];  // as for `lasting`
  const size_t step = step_from(count),
               rung = 4 * static_cast<size_t>(std::ilogb(real(step))) + count / step;
  return known[rung].get([&] { return taper_weights(count); }).data();
}

}  // namespace ridgequad
