#include "ridgequad/laws/tree.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "ridgequad/base/arithmetic.hpp"

namespace ridgequad {
namespace {

constexpr size_t kLongestRules[] = {12, 32};  // of the two recurrences
constexpr double kRadiansPerRule = 10;        // what the panel rule integrates to rounding
constexpr double kPointlike = 1e-8;  // radians: a cluster then errs as a point by their square
constexpr double kLogUnseen = -kMostRadians - 50;  // of a node's mass: no tilt lifts it to rounding
constexpr double kLogUnweighed = -60;              // of a node's mass, for its mean and deviation

// A node's core is a run of half its length that holds all but this fraction of its mass. If that
// leaves out next to nothing, a shorter core is taken, so that far tails make few generations.
constexpr double kLogMostOutside = -2.3, kLogNextToNothing = -55, kShorterCore = 0.75;

using Children = std::vector<std::unique_ptr<const TreeNode>>;

// Where a run of panels is cut into its children.
std::vector<size_t> cuts_of(const Piecewise& density, size_t first, size_t last, double log_mass) {
  const Panels& panels = density.panels();
  const size_t count = last - first + 1;
  // The log-fractions of the mass before panel first + j, and from it on.
  std::vector<double> before(count + 1, -kInfinity), after = before;
  for (size_t j = 0; j < count; ++j) {
    before[j + 1] = log_sum(before[j], density.log_mass(first + j) - log_mass);
    after[count - 1 - j] = log_sum(after[count - j], density.log_mass(last - j) - log_mass);
  }
  const auto length = [&](size_t begin, size_t end) {
    return panels[first + end - 1].top() - panels[first + begin].bottom();
  };
  const double half = 0.51 * length(0, count);
  size_t begin = 0, end = 0;
  double outside = kInfinity;
  for (size_t from = 0, to = 0; from < count; ++from) {
    while (to < count && (to < from || length(from, to + 1) <= half)) ++to;
    if (to > from && std::max(before[from], after[to]) < outside) {
      outside = std::max(before[from], after[to]);
      begin = from;
      end = to;
    }
  }
  if (outside < kLogMostOutside) {
    const double allowed = outside < kLogNextToNothing ? kShorterCore * outside : outside;
    while (begin + 1 < end && before[begin + 1] <= allowed) ++begin;
    while (begin + 1 < end && after[end - 1] <= allowed) --end;
    return {first, first + begin, first + end, last + 1};
  }
  const auto imbalance = [&](size_t j) { return std::abs(length(0, j) - length(j, count)); };
  size_t split = 1;
  for (size_t j = 2; j < count; ++j)
    if (length(0, j) <= half || imbalance(j) < imbalance(split)) split = j;
  return {first, first + split, last + 1};
}

Panel half_of(const Panel& panel, bool upper) {
  const double middle = panel.low / 2 + panel.high / 2;
  Panel shape = panel;
  shape.terms[0] = 0;
  Series values;
  for (size_t j = 0; j < kPanelTerms; ++j)
    values[j] = shape.log_density((upper + panel_nodes()[j]) / 2);
  Panel half{panel.anchor, upper ? middle : panel.low, upper ? panel.high : middle,
             series_through(values), panel.stub};
  half.terms[0] += panel.terms[0];
  return half;
}

}  // namespace

TreeNode::TreeNode(const Piecewise& density, size_t first, size_t last)
    : from(real(first)),
      to(real(last + 1)),
      bottom(density.panels()[first].bottom()),
      top(density.panels()[last].top()),
      is_leaf(first == last),
      density_(density),
      leaf_(density.panels()[first]) {
  measure();
}

TreeNode::TreeNode(const Piecewise& density, const Panel& part, double start, double end)
    : from(start),
      to(end),
      bottom(part.bottom()),
      top(part.top()),
      is_leaf(true),
      density_(density),
      leaf_(part) {
  measure();
}

// Calls visit(panel, log_mass).
template <class Visit>
void TreeNode::for_each_panel(Visit visit) const {
  if (is_leaf) return visit(leaf_, leaf_.log_mass());
  for (auto p = static_cast<size_t>(from); p < static_cast<size_t>(to); ++p)
    visit(density_.panels()[p], density_.log_mass(p));
}

void TreeNode::measure() {
  double heaviest = -kInfinity;
  centre = bottom;
  for_each_panel([&](const Panel& panel, double own) {
    if (own > heaviest) centre = panel.at(0.5);
    heaviest = std::max(heaviest, own);
  });
  const Quadrature& rule = unit_rule();
  double mass = 0, moment = 0, second = 0;
  for_each_panel([&](const Panel& panel, double own) {
    if (own < heaviest + kLogUnweighed) return;
    const Series values = panel.relative_densities(0, 1);
    const double unit = std::exp(panel.terms[0] + std::log(panel.width()) - heaviest);
    for (size_t j = 0; j < kPanelTerms; ++j) {
      const double x = (panel.at(rule.nodes[j]) - centre) / width();
      const double weight = unit * rule.weights[j] * values[j];
      mass += weight;
      moment += weight * x;
      second += weight * x * x;
    }
  });
  log_mass = heaviest + std::log(mass);
  centre.offset += moment / mass * width();
  deviation = std::sqrt(std::max(0.0, second / mass - std::pow(moment / mass, 2))) * width();
}

const Children& TreeNode::children() const {
  return children_.get([&] {
    Children made;
    if (is_leaf) {
      const double middle = (from + to) / 2;
      made.emplace_back(new TreeNode(density_, half_of(leaf_, false), from, middle));
      made.emplace_back(new TreeNode(density_, half_of(leaf_, true), middle, to));
      return made;
    }
    const std::vector<size_t> cuts =
        cuts_of(density_, static_cast<size_t>(from), static_cast<size_t>(to) - 1, log_mass);
    for (size_t j = 1; j < cuts.size(); ++j)
      if (cuts[j - 1] < cuts[j])
        made.emplace_back(new TreeNode(density_, cuts[j - 1], cuts[j] - 1));
    return made;
  });
}

// A discrete measure with the same transform, in widths from the centre.
std::vector<Atom> TreeNode::atoms() const {
  std::vector<Atom> atoms;
  const Quadrature& unit = unit_rule();
  double cluster_start = kInfinity;
  for_each_panel([&](const Panel& panel, double own) {
    if (own < log_mass + kLogUnseen) return;
    const double start = (panel.bottom() - centre) / width(), length = panel.width() / width();
    const size_t pieces = static_cast<size_t>(kMostRadians * length / kRadiansPerRule) + 1;
    const double scale =
        std::exp(panel.terms[0] + std::log(panel.width()) - log_mass) / real(pieces);
    for (size_t piece = 0; piece < pieces; ++piece) {
      const Series values = panel.relative_densities(real(piece) / real(pieces), 1 / real(pieces));
      for (size_t j = 0; j < kPanelTerms; ++j) {
        const double x = start + length * (real(piece) + unit.nodes[j]) / real(pieces);
        const double weight = scale * unit.weights[j] * values[j];
        if (std::abs(x - cluster_start) * kMostRadians < kPointlike) {
          Atom& cluster = atoms.back();
          cluster.root += weight;
          cluster.offset += (x - cluster_start - cluster.offset) * (weight / cluster.root);
        } else if (weight > 0) {
          atoms.push_back({cluster_start = x, 0, weight});
        }
      }
    }
  });
  for (Atom& atom : atoms) atom.root = std::sqrt(atom.root);
  merge(atoms);
  return atoms;
}

TreeNode::Recurrence TreeNode::recurrence(size_t longest_rule) const {
  const std::vector<Atom> measure = atoms();
  const size_t n = std::min(measure.size(), longest_rule + 1);
  Recurrence made{0, std::vector<double>(n), std::vector<double>(n), {}};
  made.middle = lanczos(measure, n, made.alpha.data(), made.beta.data(), Accuracy::kOfRange);
  double log_remainder = 0;
  const double log_width = std::log(width());
  for (size_t k = 1; k < n && made.beta[k] > 0; ++k) {
    log_remainder +=
        2 * log_width + std::log(made.beta[k] * made.beta[k] / real(2 * k * (2 * k - 1)));
    if (k == kRuleSizes[made.log_remainders.size()]) made.log_remainders.push_back(log_remainder);
  }
  return made;
}

const Quadrature* TreeNode::rule(double log_size, double log_error) const {
  size_t j = 0;
  for (const size_t stage : {0u, 1u}) {
    const Recurrence& own =
        recurrences_[stage].get([&] { return recurrence(kLongestRules[stage]); });
    for (; j < own.log_remainders.size(); ++j) {
      const size_t size = kRuleSizes[j];
      if (!(own.log_remainders[j] + 2 * real(size) * log_size < log_error)) continue;
      return &rules_[j].get([&] {
        Quadrature made{std::vector<double>(size), std::vector<double>(size)};
        gauss(own.alpha.data(), own.beta.data(), size, made.nodes.data(), made.weights.data());
        for (double& node : made.nodes) node = (own.middle + node) * width();
        return made;
      });
    }
  }
  return nullptr;
}

const LeafEdges& TreeNode::edges() const {
  return edges_.get([&] {
    Series shape = leaf_.terms;
    shape[0] = 0;
    Polynomial values;
    kernels().exp_series(shape.data(), polynomial_nodes().data(), values.data(), kPolynomialTerms);
    const Polynomial terms = polynomial_through(values);
    LeafEdges made{leaf_.terms[0], {}, {}, {}, kPolynomialTerms};
    // Terms at the level of the panel's own error would only make the series long.
    const double noise = std::max(2 * kEpsilon, tail_of(shape) / 8) * terms[0];
    while (made.count > 1 && std::abs(terms[made.count - 1]) < noise) --made.count;
    for (size_t j = 0; j < made.count; ++j) {
      double derivative = terms[j];  // of that times T_j, at 1
      for (size_t k = 0; k <= j; ++k) {
        made.at_top[k] += derivative;
        made.at_bottom[k] += (j + k) % 2 ? -derivative : derivative;
        made.bounds[k] += std::abs(derivative);
        derivative *= real(j * j - k * k) / real(2 * k + 1);
      }
    }
    return made;
  });
}

}  // namespace ridgequad
