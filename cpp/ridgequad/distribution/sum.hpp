// u = a . x as a sum of terms, for one of its two tails.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "ridgequad/base/wide.hpp"
#include "ridgequad/distribution/terms.hpp"

namespace ridgequad {

// One input is loc + scale z, where z follows `law`. It lies in [low, high]. A fixed one has no
// scale.
struct Input {
  const Law* law;
  double loc, scale, low, high;

  double mean() const { return loc + scale * law->mean; }
  double deviation() const { return scale * law->deviation; }
  // The point that a side of the law is measured from.
  double origin(bool upper) const;
};
using Inputs = std::vector<Input>;

// The size of u. Where moments are missing, these are only a centre and a scale.
struct Size {
  Wide mean;
  double spread;  // zero if u is constant
};

// Throws std::invalid_argument if `a` is not finite, or u is too large or too small for doubles.
Size size_of_sum(const Inputs& inputs, const double* a);

// An end of the support: the sum of the rounded products, as a caller would work it out.
double end_of_sum(const Inputs& inputs, const double* a, bool upper);

// v = sign (u - origin) / spread, whose upper tail is the upper tail of u or else the lower.
class OrientedSum {
 public:
  static constexpr size_t kNoTerm = SIZE_MAX;

  OrientedSum(const Inputs& inputs, const double* a, const Size& size, bool upper);

  double sign, spread;
  Wide origin;  // in twice the precision, since the distance from it decides a deep tail
  Terms terms;
  std::vector<size_t> term_of;  // each input's; one that is too small to be felt has none
  double top = 0;               // of v
  double unfelt = 0;            // the spread of those small ones

  double level_of(Wide u) const;
  Wide value_of(double level) const;
  // The point of input i that its term is measured from, and that at which v is largest.
  double origin_of(size_t i) const;
  double corner_of(size_t i) const;

 private:
  void merge_equal_terms();

  const Inputs& inputs_;
  const double* a_;
};

}  // namespace ridgequad
