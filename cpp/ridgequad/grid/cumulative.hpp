// The density, distribution function and quantiles between grid points.
//
// Each tail is summed from its own end, so a probability of 1e-200 keeps its digits. Positions are
// in cells from that end.
#pragma once

#include <cstddef>
#include <vector>

namespace ridgequad {

class Tail {
 public:
  // The tail that starts at values[0], or at values[size - 1] if `upper`. `smooth` as from
  // convolve(). The values must outlive this.
  Tail(const double* values, std::size_t size, bool smooth, bool upper);

  double density(double t) const;
  // The share of the mass within t of the end.
  double share(double t) const;
  // The inverse of share.
  double position(double share) const;

  // Needed by share and position.
  void accumulate();

 private:
  double at(std::ptrdiff_t j) const;
  double sum_before(std::ptrdiff_t j) const;
  bool gentle(std::ptrdiff_t cell) const;
  double steep_density(std::ptrdiff_t cell, double t) const;
  double steep_mass(std::ptrdiff_t cell, double t) const;
  double mass(double t) const;

  const double* start_;
  std::ptrdiff_t size_, stride_;
  bool smooth_;
  std::vector<double> sums_;
  double total_ = 0;
};

}  // namespace ridgequad
