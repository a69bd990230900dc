#include "ridgequad/grid/table.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/rules/lanczos.hpp"

namespace ridgequad {
namespace {

constexpr double kLogNothing = -600;  // derived: of a run's mass; its atoms would underflow
constexpr double kSlit = 0x1p-36;     // calibrated: of its position; a narrower gap held a stub

// The Gauss rule of atoms whose weights sum to 1. It is empty if they are too many and too alike.
Quadrature reduced(const Quadrature& measure, double width) {
  if (measure.nodes.size() <= kPanelTerms) return measure;
  std::vector<Atom> atoms;
  for (size_t j = 0; j < measure.nodes.size(); ++j)
    atoms.push_back({0, measure.nodes[j] / width, std::sqrt(measure.weights[j])});
  merge(atoms);
  if (atoms.size() < kPanelTerms) return {};
  double alpha[kPanelTerms], beta[kPanelTerms];
  Quadrature rule{std::vector<double>(kPanelTerms), std::vector<double>(kPanelTerms)};
  try {
    const double centre = lanczos(atoms, kPanelTerms, alpha, beta);
    gauss(alpha, beta, kPanelTerms, rule.nodes.data(), rule.weights.data());
    for (double& node : rule.nodes) node = std::clamp(centre + node, 0.0, 1.0) * width;
  } catch (const std::domain_error&) {
    return {};
  }
  return rule;
}

}  // namespace

const Quadrature& panel_rule() {
  static const Quadrature& rule = lasting(gauss_legendre(kPanelTerms));
  return rule;
}

Table::Table(size_t panels, const double* bounds, const double* series, bool several_modes,
             Family known, double known_shape, std::vector<double> known_corners)
    : count(panels),
      edges(bounds),
      terms(series),
      multimodal(several_modes),
      family(known),
      shape(known_shape),
      corners(std::move(known_corners)) {
  if (!terms) return;
  for (size_t p = 0; p < count; ++p) {
    double peak = terms[p * kPanelTerms];
    for (size_t k = 1; k < kPanelTerms; ++k) peak += std::abs(terms[p * kPanelTerms + k]);
    peaks.push_back(peak);
    log_widths.push_back(std::log(edges[2 * p + 1] - edges[2 * p]));
  }
  if (family == Family::kOther) add_run(0, count - 1);
}

PanelRun Table::panel_as_run(size_t p) const {
  const double width = edges[2 * p + 1] - edges[2 * p];
  PanelRun run{p, p, {}, terms[p * kPanelTerms], {{0}, {1}}};
  if (width == 0) return run;
  run.rule = panel_rule();
  double series[kPanelTerms], values[kPanelTerms], mass = 0;
  std::copy_n(terms + p * kPanelTerms, kPanelTerms, series);
  series[0] = 0;
  kernels().exp_series(series, run.rule.nodes.data(), values, kPanelTerms);
  for (size_t j = 0; j < kPanelTerms; ++j) {
    run.rule.nodes[j] = width * (1 + run.rule.nodes[j]) / 2;
    run.rule.weights[j] *= values[j];
    mass += run.rule.weights[j];
  }
  for (double& weight : run.rule.weights) weight /= mass;
  run.log_mass += std::log(mass * width);
  return run;
}

// Runs are halved by length and not by count, so that few of them cover the table at any scale.
size_t Table::add_run(size_t first, size_t last) {
  if (first == last) {
    runs.push_back(panel_as_run(first));
    return runs.size() - 1;
  }
  const double low = edges[2 * first], width = edges[2 * last + 1] - low;
  const auto from_middle = [&](size_t p) { return std::abs(edges[2 * p] - low - width / 2); };
  size_t split = first + 1;
  while (split < last && from_middle(split + 1) <= from_middle(split)) ++split;
  PanelRun run{first, last, {add_run(first, split - 1), add_run(split, last)}, 0, {}};

  const double logs[] = {runs[run.children[0]].log_mass, runs[run.children[1]].log_mass};
  run.log_mass = std::max(logs[0], logs[1]) + std::log1p(std::exp(-std::abs(logs[0] - logs[1])));
  Quadrature both;
  bool complete = true;
  for (size_t child : run.children) {
    const PanelRun& part = runs[child];
    if (part.log_mass - run.log_mass < kLogNothing) continue;
    complete &= !part.rule.nodes.empty();
    for (double node : part.rule.nodes) both.nodes.push_back(edges[2 * part.first] - low + node);
    for (double weight : part.rule.weights)
      both.weights.push_back(weight * std::exp(part.log_mass - run.log_mass));
  }
  if (complete && width > 0) run.rule = reduced(both, width);
  runs.push_back(std::move(run));
  return runs.size() - 1;
}

double Table::density(double base, double distance) const {
  // How far the point lies above the start of panel p, and below its end.
  const auto above = [&](size_t p) { return (base - edges[2 * p]) + distance; };
  const auto below = [&](size_t p) { return (edges[2 * p + 1] - base) - distance; };
  size_t p = 0;
  for (size_t end = count; end - p > 1;) {
    const size_t middle = (p + end) / 2;
    (above(middle) >= 0 ? p : end) = middle;
  }
  while (p > 0 && log_widths[p] == -kInfinity) --p;
  if (log_widths[p] == -kInfinity || -below(p) > kSlit * std::abs(edges[2 * p + 1])) return 0;
  const double x = std::clamp((above(p) - below(p)) / (above(p) + below(p)), -1.0, 1.0);
  const double* series = terms + p * kPanelTerms;
  double next = 0, after = 0;
  for (size_t k = kPanelTerms - 1; k > 0; --k)
    after = std::exchange(next, 2 * x * next + (series[k] - after));
  return std::exp(series[0]) * std::exp(x * next - after);
}

}  // namespace ridgequad
