// The law of u = a . x at any points, to relative accuracy in both tails.
//
// Each tail is worked out from its own end. Threads may share one of these; they take turns.
#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <vector>

#include "ridgequad/distribution/half.hpp"
#include "ridgequad/distribution/sum.hpp"

namespace ridgequad {

// Points are values of u, or else offsets from its mean, which keep their digits far from zero.
enum class Frame { kValues, kOffsets };

class Distribution {
 public:
  // `inputs` must outlive this. Throws std::invalid_argument if u is constant.
  Distribution(const Inputs& inputs, std::vector<double> a);

  // Each of these returns an estimate of the largest relative error.
  double densities(Frame frame, const double* points, size_t count, double* out);
  // The mass below each point, or above it. Those under `least` need no digits.
  double shares(Frame frame, bool upper, double least, const double* points, size_t count,
                double* out);
  // The inverse of `shares`. A share of zero gives the end, which may be infinite.
  double quantiles(Frame frame, bool upper, const double* shares, size_t count, double* out);
  // That of the bulk.
  double error();

 private:
  Half& half(bool upper);
  Wide zero_of(Frame frame) const { return frame == Frame::kOffsets ? size_.mean : 0; }
  // Sets `out` to the quantity in each point's own half, and calls finish(upper, first, end) on
  // runs.
  template <class Finish>
  double by_halves(Frame frame, Quantity quantity, const double (&least)[2], const double* points,
                   size_t count, double* out, Finish finish);

  std::vector<double> a_;
  Size size_;
  OrientedSum sums_[2];
  double ends_[2];
  Wide split_;  // where the halves meet
  bool symmetric_ = true;
  std::unique_ptr<Half> halves_[2];
  std::mutex turn_;
};

}  // namespace ridgequad
