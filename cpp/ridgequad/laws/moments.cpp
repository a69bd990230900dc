#include "ridgequad/laws/moments.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/rules/lanczos.hpp"

namespace ridgequad {
namespace {

constexpr double kLogMode = -30;  // a panel with more mass may belong to a mode
// A table whose last log-density is above this ends because the formula gives out.
constexpr double kLogEarlyEnd = -300;
// A moment has converged if this last fraction of a tail's length adds under exp(-30) of it. Where
// the formula gives out early, five digits must do.
constexpr double kLastStretch = 0.03, kLogConverged = -30, kLogRoughlyConverged = -12;
// A panel is left out where it adds under exp(-80) of a moment. The orthogonal polynomials cancel,
// by less than exp(1.5) a degree.
constexpr double kLogNegligible = -80, kLogLossOfDegree = -1.5;
constexpr size_t kShortestRule = 24;
constexpr double kSameBeta = 1e-13;

double median_of(const Panels& panels, const std::vector<double>& log_masses) {
  double below = 0;
  size_t p = 0;
  while (p + 1 < panels.size() && (below += std::exp(log_masses[p])) < 0.5) ++p;
  return panels[p].low / 2 + panels[p].high / 2;
}

std::vector<Atom> atoms_of(const Panels& panels, size_t order) {
  const Quadrature rule = gauss_legendre(order);
  std::vector<double> padded = rule.nodes, values(round_up(order, kMaxLanes));
  padded.resize(values.size());
  std::vector<Atom> atoms;
  atoms.reserve(order * panels.size());
  for (const Panel& panel : panels) {
    Series shape = panel.terms;
    shape[0] = 0;
    kernels().exp_series(shape.data(), padded.data(), values.data(), order);
    const double root = std::exp((panel.terms[0] + std::log(panel.width())) / 2);
    for (size_t j = 0; j < order; ++j)
      atoms.push_back({panel.low, panel.width() * (1 + rule.nodes[j]) / 2,
                       root * std::sqrt(rule.weights[j] * values[j])});
  }
  return atoms;
}

}  // namespace

Panels panels_for_moment(const Panels& panels, bool bounded_below, bool bounded_above, size_t order,
                         bool named) {
  const size_t count = panels.size();
  std::vector<double> log_masses, reaches, parts;  // the last are each panel's log-moment
  for (const Panel& panel : panels) log_masses.push_back(panel.log_mass());
  const double centre = median_of(panels, log_masses);
  for (size_t p = 0; p < count; ++p) {
    reaches.push_back(std::max(centre - panels[p].low, panels[p].high - centre));
    parts.push_back(log_masses[p] + real(order) * std::log(reaches[p]));
  }
  const double whole = *std::max_element(parts.begin(), parts.end());

  // How many panels to leave out at one end.
  const auto spare = [&](bool upper) {
    const auto inwards = [&](size_t j) { return upper ? count - 1 - j : j; };
    const size_t last = inwards(0);
    const bool early = panels[last].terms[0] > kLogEarlyEnd;
    std::vector<size_t> tail;
    double mode = 0, largest = -kInfinity;
    for (size_t j = 0; j < count; ++j) {
      const size_t p = inwards(j);
      if (upper ? panels[p].low < centre : panels[p].high > centre) break;
      tail.push_back(p);
      largest = std::max(largest, parts[p]);
      // A far mode is no tail, so the table's last stretch is measured from the last mode.
      if (!early && log_masses[p] > kLogMode) mode = std::max(mode, reaches[p]);
    }
    for (const size_t p : tail) {
      if (reaches[p] < reaches[last] - kLastStretch * (reaches[last] - mode)) break;
      if (parts[p] > whole + (early ? kLogRoughlyConverged : kLogConverged))
        throw MissingMoments(
            std::string("has too heavy a tail for finite, computable moments") +
            (early && !named ? ", or its formula gives out early (define _logpdf)" : ""));
    }
    const double least = largest + kLogNegligible + kLogLossOfDegree * real(order);
    const auto matters = [&](size_t p) { return parts[p] > least; };
    return std::find_if(tail.begin(), tail.end(), matters) - tail.begin();
  };
  return {panels.begin() + (bounded_below ? 0 : spare(false)),
          panels.end() - (bounded_above ? 0 : spare(true))};
}

LawRecurrence recurrence_of(const Panels& panels, size_t n) {
  const size_t exact = n + kPanelTerms;
  std::vector<double> alpha(n), beta(n), previous;
  for (size_t order = std::max(kShortestRule, 4 * n / panels.size());; order *= 2) {
    std::vector<Atom> atoms = atoms_of(panels, std::min(order, exact));
    merge(atoms);
    if (atoms.size() < n) throw std::invalid_argument("is too narrow for a rule of so many nodes");
    const double centre = lanczos(atoms, n, alpha.data(), beta.data());
    const auto same = [](double x, double y) { return std::abs(x - y) <= kSameBeta * y; };
    if (order >= exact ||
        std::equal(beta.begin(), beta.end(), previous.begin(), previous.end(), same)) {
      LawRecurrence found{centre + alpha[0], {}, {beta.begin() + 1, beta.end()}};
      for (size_t k = 1; k < n; ++k) found.alpha.push_back(alpha[k] - alpha[0]);
      return found;
    }
    previous = beta;
  }
}

double deviation_of(const Panels& panels, double mean) {
  double deviation = 0;
  for (const Atom& atom : atoms_of(panels, kPanelTerms))
    deviation = std::hypot(deviation, atom.root * ((atom.base - mean) + atom.offset));
  return deviation;
}

}  // namespace ridgequad
