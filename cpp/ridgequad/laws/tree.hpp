// The tree over a table's panels that its transform is summed on. It grows where it is visited.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "ridgequad/base/lazy.hpp"
#include "ridgequad/laws/piecewise.hpp"
#include "ridgequad/rules/lanczos.hpp"

namespace ridgequad {

// A node's rules hold while |s| times its width is at most this.
constexpr double kMostRadians = 100;
constexpr size_t kRuleSizes[] = {2, 4, 6, 8, 12, 16, 20, 24, 28, 32};

// The derivatives of the density at both edges of a leaf, in half widths, over exp(level).
struct LeafEdges {
  double level;
  Polynomial at_bottom, at_top;
  Polynomial bounds;  // on the sizes of the terms that each was summed from
  size_t count;       // the rest are zero
};

// A run of whole panels, or a leaf: one panel, or a part of one.
class TreeNode {
 public:
  TreeNode(const Piecewise& density, size_t first, size_t last);
  TreeNode(const Piecewise& density, const Panel& part, double from, double to);

  double from, to;  // marks: panel p spans those from p to p + 1
  Position bottom, centre, top;
  double log_mass, deviation;  // the centre is the mean
  bool is_leaf;

  double width() const { return top - bottom; }
  // In ascending order. A leaf has its two halves.
  const std::vector<std::unique_ptr<const TreeNode>>& children() const;
  // The shortest Gauss rule for the density here that sums exp(s z) with |s| = exp(log_size) to
  // exp(log_error) of its largest value, or null. Its nodes are from the centre, and its mass is 1.
  const Quadrature* rule(double log_size, double log_error) const;
  const LeafEdges& edges() const;

 private:
  // With the log of the factor by which each rule's error exceeds the derivative of order 2n.
  struct Recurrence {
    double middle;
    std::vector<double> alpha, beta, log_remainders;
  };

  void measure();
  std::vector<Atom> atoms() const;
  Recurrence recurrence(size_t longest_rule) const;
  template <class Visit>
  void for_each_panel(Visit visit) const;

  const Piecewise& density_;
  Panel leaf_{};
  Lazy<std::vector<std::unique_ptr<const TreeNode>>> children_;
  Lazy<Recurrence> recurrences_[2];  // most nodes need only the short one
  Lazy<Quadrature> rules_[std::size(kRuleSizes)];
  Lazy<LeafEdges> edges_;
};

}  // namespace ridgequad
