// The upper part of the law of v, from a level near its centre on, as tables for many points.
//
// It is divided into cells, which double in length outwards and then shrink towards a finite top.
// A cell is tabulated when a point first falls in it, from the dispatcher's answers. So the work
// follows what is asked, and no answer depends on what was asked before.
#pragma once

#include <cstddef>
#include <map>
#include <memory>

#include "ridgequad/distribution/dispatcher.hpp"

namespace ridgequad {

enum class Quantity { kDensity, kShare };

class Half {
 public:
  // `terms` must outlive this.
  Half(const Terms& terms, double start, double top);

  // Replaces each level, which is at least about `start`, by the density there times `unit`, or by
  // the share above it. Returns the largest relative error, where shares under `least` need no
  // digits.
  double evaluate(Quantity quantity, double unit, double least, double* levels, size_t count);
  // The level with this share above it, which is at most that of `start`. It raises `error`.
  double level_of(double share, double& error);
  double share_of_start() { return share_at_edge(0); }
  double error_near_start() { return cell(0).error; }

 private:
  struct Cell {
    const Piecewise* table = nullptr;  // null if nothing is known, or all underflows
    double scale = 1;                  // of v over the table's variable
    double error = 0;
    const std::vector<Pole>* poles = nullptr;
    bool has_rough_panels = false;
    std::unique_ptr<const Piecewise> own = nullptr;
  };

  double edge(size_t j) const;
  size_t cell_of(double level) const;
  double share_at_edge(size_t j);
  bool is_spent(size_t j, double least);
  const Cell& cell(size_t j);
  Cell tabulated(double low, double high);
  Cell from_tables(TableTree& tables, double share) const;
  double evaluate_in(const Cell& cell, Quantity quantity, double unit, double least, double* levels,
                     size_t count);

  const Terms& terms_;
  Dispatcher dispatcher_;
  double start_, top_;
  size_t widening_ = 0;  // cells, before those that shrink
  std::map<size_t, Cell> cells_;
  std::map<size_t, double> edge_shares_;
};

}  // namespace ridgequad
