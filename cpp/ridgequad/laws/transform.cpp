#include "ridgequad/laws/transform.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/laws/tree.hpp"

namespace ridgequad {
namespace {

constexpr double kMarksOfPanel = 8;
constexpr double kLogRoughTolerance = -14;
// No rule is tried for a wave that turns by more than this across a standard deviation.
constexpr double kMostTurn = 18;
// Integration by parts needs this much of |s| in half a width. Its terms may then add up to so many
// times the first, or else they would cancel.
constexpr double kLeastRadians = 4, kCheapRadians = 10, kMostGrowth = 30;

bool is_outside(const TreeNode& node, Marks part) {
  return node.to <= part.from || node.from >= part.to;
}

bool is_inside(const TreeNode& node, Marks part) {
  return node.from >= part.from && node.to <= part.to;
}

// The shortest rule that errs by under exp(log_allowed) of the node's largest term, or null.
const Quadrature* rule_for(const TreeNode& node, double size, double log_size, double log_allowed) {
  if (!(size * node.width() <= kMostRadians && size * node.deviation <= kMostTurn)) return nullptr;
  return node.rule(log_size, log_allowed);
}

// About log(x) for x > 0, and never above it by more than 0.05. A walk takes one at every node.
double rough_log(double x) {
  std::int64_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  return 0.6931 * (static_cast<double>(bits) * 0x1p-52 - 1023);
}

// Gauss nodes under a tilt, with `logs` for the exponents that multiply their weights.
struct Gathered {
  Transform::Work& work;
  size_t count = 0;

  void add(const Quadrature& rule, double centre, double tilt, double log_factor) {
    const size_t size = rule.nodes.size();
    if (work.places.size() < count + size + kMaxLanes)
      for (std::vector<double>* row : {&work.places, &work.weights, &work.logs})
        row->resize(2 * (count + size) + 128);
    double *places = &work.places[count], *weights = &work.weights[count],
           *logs = &work.logs[count];
    for (size_t j = 0; j < size; ++j) {
      const double node = rule.nodes[j], weight = rule.weights[j];
      places[j] = centre + node;
      logs[j] = log_factor + tilt * node;
      weights[j] = weight;
    }
    count += size;
  }

  // Pads the arrays, and multiplies the weights by exp(logs - log_unit).
  void finish(double log_unit) {
    for (; count % kMaxLanes; ++count) {
      work.places[count] = work.places[0];
      work.weights[count] = 0;
      work.logs[count] = log_unit;
    }
    kernels().scale_by_exponentials(work.logs.data(), log_unit, work.weights.data(), count);
  }
};

// Visits the heavier end first, so that a lower bound on the integral soon rules out the rest.
struct TiltWalk {
  Marks part;
  double tilt, log_tilt;
  Gathered atoms;
  double least = -kInfinity;

  void bound_by(const TreeNode& node) {
    if (is_inside(node, part))  // Jensen's inequality
      least = std::max(least, node.log_mass + tilt * node.centre.value());
  }

  void visit(const TreeNode& node) {
    if (is_outside(node, part)) return;
    const double log_allowed =
        kLogRoughTolerance + least - (node.log_mass + tilt * node.top.value());
    if (log_allowed > 0) return;
    if (is_inside(node, part)) {
      // The variance needs more than two nodes, however gentle the tilt.
      const double log_size = std::max(log_tilt, -rough_log(node.width()));
      if (const Quadrature* rule = rule_for(node, tilt, log_size, log_allowed))
        return atoms.add(*rule, node.centre.value(), tilt,
                         node.log_mass + tilt * node.centre.value());
      if (!(node.width() > 1e3 * kEpsilon * std::abs(node.top.offset))) return add_point(node);
    }
    const auto& children = node.children();
    for (const auto& child : children) bound_by(*child);
    for (size_t j = children.size(); j-- > 0;) visit(*children[j]);
  }

  // A node that doubles cannot halve.
  void add_point(const TreeNode& node) {
    atoms.add({{0.0}, {1.0}}, node.centre.value(), tilt,
              node.log_mass + tilt * node.centre.value());
  }
};

// Visits the nodes in ascending order, so that the edges of neighbouring leaves meet.
struct WaveWalk {
  Marks part;
  Scaling scaling;
  double tilt, least_size, most_size, log_most_size, log_tolerance, inverse_deviation;
  Gathered atoms;
  std::vector<Edge>& edges;
  const TreeNode* open = nullptr;  // the leaf whose top edge has not been added

  double place(Position x) const { return (x.anchor - scaling.shift) + x.offset; }

  void visit(const TreeNode& node) {
    if (is_outside(node, part)) return;
    const double top = place(node.top), log_peak = node.log_mass + tilt * top - scaling.log_unit;
    // The transform of (z - shift) f(z) weighs far nodes more. This bounds the logarithm of that.
    const double reach = std::max(std::abs(top), std::abs(place(node.bottom))) * inverse_deviation;
    const double log_allowed = log_tolerance - log_peak - (reach > 8 ? rough_log(reach) : 0);
    if (log_allowed > 0) return;
    if (is_inside(node, part)) {
      // The edges of a wide leaf mostly cancel those of its neighbours, and then cost nothing.
      if (is_stable_by_parts(node, kCheapRadians)) return add_leaf(node);
      // That transform's error has one power of s less.
      const double slack = std::min(0.0, log_most_size - rough_log(inverse_deviation) - 3);
      if (const Quadrature* rule = rule_for(node, most_size, log_most_size, log_allowed + slack)) {
        const double centre = place(node.centre);
        return atoms.add(*rule, centre, tilt, node.log_mass + tilt * centre);
      }
      if (is_stable_by_parts(node, kLeastRadians)) return add_leaf(node);
    }
    for (const auto& child : node.children()) visit(*child);
  }

  bool is_stable_by_parts(const TreeNode& leaf, double least_radians) const {
    const double radians = least_size * leaf.width() / 2;
    if (!leaf.is_leaf || radians < least_radians) return false;
    const LeafEdges& own = leaf.edges();
    double sum = 0;
    for (size_t k = own.count; k-- > 0;) sum = sum * (1 / radians) + own.bounds[k];
    return sum < kMostGrowth * own.bounds[0];
  }

  void add_leaf(const TreeNode& leaf) {
    const double gap = open ? leaf.bottom - open->top : kInfinity;
    if (!(open && open->to == leaf.from && std::abs(gap) * most_size < 1e-3 &&
          std::abs(gap) < 1e-12 * leaf.width()))
      close();
    add_edge(open, &leaf);
    open = &leaf;
  }

  void close() {
    if (open) add_edge(open, nullptr);
    open = nullptr;
  }

  // The jumps in the derivatives from the leaf below to the one above, either of which may be null.
  void add_edge(const TreeNode* below, const TreeNode* above) {
    Edge edge{place(below ? below->top : above->bottom), 1 / least_size, 0, {}};
    const double log_factor = tilt * edge.place - scaling.log_unit - std::log(least_size);
    for (const TreeNode* leaf : {below, above}) {
      if (!leaf) continue;
      const LeafEdges& own = leaf->edges();
      const Polynomial& derivatives = leaf == below ? own.at_top : own.at_bottom;
      const double ratio = 2 * edge.length / leaf->width();
      double factor = (leaf == below ? 1 : -1) * std::exp(own.level + log_factor);
      for (size_t k = 0; k < own.count; ++k, factor *= ratio)
        edge.jumps[k] += factor * derivatives[k];
      edge.count = std::max(edge.count, own.count);
    }
    const double allowed =
        std::exp(log_tolerance) / std::max(1.0, std::abs(edge.place) * inverse_deviation);
    for (double dropped = 0; edge.count > 0; --edge.count)
      if ((dropped += std::abs(edge.jumps[edge.count - 1])) > allowed) break;
    if (edge.count > 0) edges.push_back(edge);
  }
};

}  // namespace

Transform::Transform(const Piecewise& density, double deviation)
    : density_(density),
      deviation_(deviation),
      root_(new TreeNode(density, 0, density.panels().size() - 1)) {}

Transform::~Transform() = default;

double Transform::last_mark() const { return root_->to; }

double Transform::mark_at(double z) const {
  const size_t p = density_.panel_at({0, z});
  const Panel& panel = density_.panels()[p];
  const double fraction = std::clamp((Position{0, z} - panel.bottom()) / panel.width(), 0.0, 1.0);
  return real(p) + std::round(fraction * kMarksOfPanel) / kMarksOfPanel;
}

double Transform::place_of(double mark) const {
  const size_t p = std::min(static_cast<size_t>(mark), density_.panels().size() - 1);
  return density_.panels()[p].at(mark - real(p)).value();
}

Tilted Transform::tilted(Marks part, double tilt, Work& work) const {
  TiltWalk walk{part, tilt, std::log(tilt), {work}};
  walk.bound_by(*root_);
  walk.visit(*root_);
  Gathered& atoms = walk.atoms;
  if (atoms.count == 0) return {tilt, -kInfinity, 0, 0};
  const double log_unit = *std::max_element(work.logs.data(), work.logs.data() + atoms.count);
  atoms.finish(log_unit);
  double moments[3];
  kernels().weighted_moments(work.places.data(), work.weights.data(), atoms.count, moments);
  return {tilt, log_unit + std::log(moments[0]), moments[1], moments[2]};
}

void Transform::evaluate(Marks part, const Band& band, Scaling scaling, double log_tolerance,
                         Work& work, const TransformRows& out) const {
  const double least = std::hypot(band.tilt, band.step * real(band.first));
  const double most = std::hypot(band.tilt, band.step * real(band.first + band.count - 1));
  work.edges.clear();
  WaveWalk walk{part,           scaling,       band.tilt,      least,  most,
                std::log(most), log_tolerance, 1 / deviation_, {work}, work.edges};
  walk.visit(*root_);
  walk.close();
  walk.atoms.finish(scaling.log_unit);
  const size_t atoms = walk.atoms.count;
  work.table.resize(std::max(work.table.size(), kAtomRows * atoms));
  kernels().atom_waves(work.places.data(), work.weights.data(), atoms, band, work.table.data(),
                       out);
  for (const Edge& edge : work.edges) kernels().edge_waves(edge, band, out);
}

}  // namespace ridgequad
