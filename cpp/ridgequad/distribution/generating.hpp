// The moment generating function M(s) = E exp(s v), at s = tilt + i omega.
//
// Uniform, normal and gamma terms have closed forms. Any other is summed from its table. A heavy
// tail has no such function, so it is cut: M is then that of a part of the law.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "ridgequad/base/memory.hpp"
#include "ridgequad/distribution/roughness.hpp"
#include "ridgequad/distribution/terms.hpp"

namespace ridgequad {

// The event that no heavy term exceeds its mean by more than `outer`. In a *shell*, at least one
// exceeds it by more than `inner`.
struct Cut {
  double outer = kInfinity, inner = kInfinity;
  bool is_shell() const { return inner < outer; }
};

bool is_heavy(const Term& term);
// Where a heavy term's table is cut.
double mark_of(const Term& term, double distance);

class Generating {
 public:
  // `pooled` stands for the heavy terms, wherever a few digits are enough.
  Generating(const Terms& terms, const Terms& pooled, Cut cut);

  // No tilt may reach this: it is the rate of the slowest exponential tail.
  double steepest_tilt() const { return steepest_; }
  double top() const { return top_; }
  bool is_closed() const { return tables_.empty(); }
  size_t terms() const { return terms_.size(); }
  // To a few digits. A shell's mean and variance are only those of the whole below its cut.
  Tilted tilted(double tilt) const;
  // The log of a bound on the closed forms' |M(s)| / M(tilt), from omega on.
  double log_envelope(double tilt, double omega) const;
  // As for a Side.
  double log_revival(double omega) const;
  // Where the part is not smooth on the scale `narrow`, widened by `width` on each side.
  std::optional<std::vector<Interval>> rough_places(double narrow, double width) const;

 private:
  friend class ContourValues;

  struct Gamma {
    size_t term;
    double shape, scale;  // the term is scale times a standard gamma variable, less a constant
  };
  struct Tabulated {
    size_t term;
    const Side* side;
    double scale;
    size_t count;
    Marks inner, shell;
  };

  static Tabulated tabulated(const Term& term, size_t index, Cut cut);
  Tilted tilted_closed(double tilt) const;
  // Also leaves each table's scaling, and the log of the shell over the whole.
  Tilted tilted(const std::vector<Tabulated>& tables, double tilt, std::vector<Scaling>* scalings,
                double* log_shell) const;

  const Terms& terms_;
  bool is_shell_;
  double steepest_ = kInfinity, top_ = 0, normal_variance_ = 0, gamma_offset_ = 0;
  std::vector<double> box_;  // the uniform terms' scales, padded for the kernels
  size_t box_size_ = 0;
  std::vector<Gamma> gammas_;
  std::vector<Tabulated> tables_, pooled_tables_;
  std::vector<size_t> repeats_;  // of each table
  mutable Transform::Work work_;
};

// M at omega = 0, step, 2 step, ..., over exp(log_unit + s shift).
class ContourValues {
 public:
  // Each term may err by exp(log_tolerance) of M(tilt). Only with `for_moments` are there moments.
  ContourValues(const Generating& sum, double tilt, double step, double log_tolerance,
                bool for_moments);

  double tilt, step, shift = 0, log_unit = 0;
  std::vector<double> re, im;

  size_t size() const { return re.size(); }
  // To a multiple of kWaveBlock, or of kMaxLanes if the sum is closed.
  void extend(size_t count);
  // Leaves the first values at zero.
  void skip(size_t count) {
    re.resize(count);
    im.resize(count);
  }
  // Adds to moments[i] the real part of the sum of the weights times E[y_i exp(s v)], scaled as the
  // values are. The weights are overwritten.
  void add_moments(double* weights_re, double* weights_im, double* moments) const;

 private:
  struct Block {
    size_t first, count;
    double log_damping;
    Buffer slopes;  // two rows for each table; empty if that would take too much memory
  };

  void fill_closed(const Band& band, double* values_re, double* values_im) const;
  // Multiplies the values by the tables, and leaves their rows in `rows_`.
  void multiply_by_tables(const Band& band, double log_damping, double* values_re,
                          double* values_im) const;
  double log_damping_after(const Band& band) const;
  const double* slopes_of(size_t table, size_t count) const;
  void add_closed_moments(const double* weights_re, const double* weights_im, double mass,
                          double* moments) const;

  const Generating& sum_;
  double log_tolerance_, log_shell_ = 0, log_damping_ = 0;
  bool for_moments_;
  std::vector<Scaling> scalings_;
  std::vector<double> shapes_, slopes_;  // of the gamma terms
  std::vector<Block> blocks_;
  mutable Buffer rows_;
};

}  // namespace ridgequad
