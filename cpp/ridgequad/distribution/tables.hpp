// The tail of v from tables of densities, which are convolved in pairs.
//
// Every step adds positive numbers, so no kink, pole or heavy tail costs any accuracy. It is the
// slowest route. The two narrowest parts are added again and again, which makes a tree. The
// gradient needs the sum without each term, and one pass down that tree gives them all.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "ridgequad/distribution/sum_table.hpp"

namespace ridgequad {

// Whether a point lies beyond a side's last panel, or nearer to a pole than any panel comes.
bool is_off_table(const Side& side, Position y);
// From the one term's own table.
Beyond by_own_table(const Term& term, const Request& request);

// Its methods throw OutOfWork if the terms are too many or too rough.
class TableTree {
 public:
  // There are at least two terms, or copies of one. `terms` must outlive this.
  TableTree(const Terms& terms, double depth);

  double depth() const { return depth_; }
  Beyond answer(const Request& request);
  // The table of v itself.
  const SumTable& whole();

 private:
  using Shared = std::shared_ptr<const SumTable>;

  // One copy of some equal terms or all the normal ones; the other copies; or the sum of two nodes.
  struct Node {
    Shared table;
    double spread;
    std::vector<size_t> terms = {};
    double scale = 0;
    size_t children[2] = {0, 0};
    bool has_terms = false;
  };

  void add_leaves();
  Shared sum(const Shared& first, const Shared& second);
  Convolvable shares_of(const SumTable& table, const SumTable& other, double level) const;
  double level_of(double share) const;
  void descend(const Node& node, const Shared& rest, const Request& request, Beyond& found);
  void find_moments(const Node& leaf, const SumTable& rest, const Request& request,
                    Beyond& found) const;

  const Terms& terms_;
  double depth_, budget_;
  std::vector<Node> nodes_;
  size_t halves_[2];  // the nodes that add up to v
  Shared whole_;
};

}  // namespace ridgequad
