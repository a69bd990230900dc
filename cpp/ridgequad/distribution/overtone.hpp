// A band of high frequencies, summed with a much longer step than the trapezoid rule's.
//
// Such a band adds to the law only within a few wavelengths of a kink or a pole. So its period need
// not span the law: it is enough that no alias of the level falls near one of them. The work for a
// band then does not grow with its frequency, and a level may lie as near to a kink as it likes.
#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "ridgequad/distribution/generating.hpp"

namespace ridgequad {

// The ratio of a band's highest frequency to that of the one before.
constexpr size_t kOvertoneRatio = 4;

class Overtone {
 public:
  // What is needed to go from a taper that ends at `frequency` to the next. Nothing if the kinks
  // are so many that its step would be little longer than the `plain` one.
  static std::optional<Overtone> above(double frequency, const Generating& sum,
                                       const ContourValues& plain, double log_tolerance,
                                       double level);

  ContourValues values;
  std::vector<double> weights;  // the difference of the two tapers

  double highest_frequency() const { return values.step * real(values.size()); }
  // Whether every alias of this level is clear of the kinks.
  bool serves(double level) const;

 private:
  Overtone(ContourValues spectrum, std::vector<Interval> kinks)
      : values(std::move(spectrum)), rough_(std::move(kinks)) {}

  std::vector<Interval> rough_;  // with the width of the band's kernel
};

}  // namespace ridgequad
