// A density as a piecewise polynomial, each piece in its own basis.
//
// A piece is split until it spans few orders of magnitude, so values keep their relative accuracy.
// Lengths are in grid cells.
#pragma once

#include <cstddef>
#include <vector>

#include "ridgequad/base/kernels.hpp"

namespace ridgequad {

constexpr std::size_t kCheckTerms = 2;  // the last of a series, which show its error

// A polynomial on [low, high], in powers of a variable that runs from -1 to 1 across it.
struct Piece {
  double low, high, stretch;  // the last is 2 / (high - low)
  double mass, peak;
  std::size_t count;  // of the monomials that are not zero
  double monomials[kPanelTerms];

  double place(double t) const { return (t - low) * stretch - 1; }
};

struct Spline {
  std::vector<Piece> pieces;  // ascending, and without gaps
  std::vector<double> kinks;  // ascending, from 0 to `width`
  double width;

  // out[i] = unit times the density at t = start + i.
  void evaluate(double start, std::size_t count, double unit, double* out) const;

  // A bound on its spectrum at so many radians a cell.
  double spectrum_bound(double frequency) const;
};

Piece line(double low, double high, double first, double last);

// A density that is known by its values.
struct Sampled {
  std::size_t terms;  // of a series that fits it

  explicit Sampled(std::size_t count) : terms(count) {}
  virtual ~Sampled() = default;

  virtual double operator()(double t) = 0;
  virtual bool exhausted() const { return false; }  // whether more values cost too much
};

// Appends pieces that fit `density` between ascending breaks, which include its kinks. False if it
// gives up.
bool fit_spline(Sampled& density, const std::vector<double>& breaks, Spline& spline);

}  // namespace ridgequad
