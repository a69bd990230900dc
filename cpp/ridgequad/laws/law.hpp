// The law of one input, without its location and scale.
//
// It does not change once it is made, and threads may share it. What only some calls need is
// worked out on first use.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "ridgequad/base/lazy.hpp"
#include "ridgequad/laws/families.hpp"
#include "ridgequad/laws/moments.hpp"
#include "ridgequad/laws/tabulate.hpp"

namespace ridgequad {

class Side;
class Table;

class Law {
 public:
  // A member of a family in families.hpp.
  Law(const std::string& family, const std::vector<double>& shapes);
  // From a table of unit mass on [low, high]. Unless the law is `named`, as SciPy's own families
  // are, its ends are drawn in to where the density ends.
  Law(Tabulation table, double low, double high, bool named);
  ~Law();

  double low, high;
  // Without a mean, `mean` is the median. Without a variance, `deviation` is that of the normal law
  // with the same distance between its quartiles.
  double mean = 0, deviation = 0;
  bool has_mean = true, has_variance = true;

  Form form = Form::kOther;
  double shape = 0, unit = 1;  // as in Formulas
  bool symmetric = false;      // it is known to be, about zero

  // Whether it is known to be symmetric about the middle of a finite support.
  bool is_mirrored() const { return form == Form::kUniform || (formulas_ && formulas_->mirrored); }
  bool has_closed_recurrence() const { return formulas_ && formulas_->recurrence; }
  // That of n nodes. Throws MissingMoments unless the law has moments up to `order`.
  LawRecurrence recurrence(size_t n, size_t order) const;

  const Tabulation& tabulation() const;
  // Of a named law, between points beyond which it has no mass to speak of.
  Tabulation tabulation_between(double from, double to) const;
  // The law prepared for its upper tail, or else that of minus the variable.
  const Side& side(bool upper) const;
  // The law as a grid reads it.
  const Table& table() const;

 private:
  void draw_in_ends();
  void measure();

  std::optional<Formulas> formulas_;
  bool named_ = true;
  Lazy<Tabulation> tabulation_;
  Lazy<Side> sides_[2];
  Lazy<Table> table_;
};

}  // namespace ridgequad
