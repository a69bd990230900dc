// The density of a sum of terms as a table, and the table of a sum from those of its two parts.
//
// A table is made for its upper tail, down to a mass that is its *depth*. The lower tail is dropped
// where its mass is below rounding, which changes no upper probability of any sum.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <vector>

#include "ridgequad/distribution/convolution.hpp"
#include "ridgequad/distribution/terms.hpp"

namespace ridgequad {

struct SumTable : Convolvable {
  std::vector<double> corners;  // where the density may not be smooth
  std::vector<Pole> poles;      // where every term is at a pole; the powers add up
  double error;                 // relative, apart from that of single panels
};

// Thrown when the `budget` of a sum, in overlaps of panels, is spent.
struct OutOfWork : std::runtime_error {
  OutOfWork() : std::runtime_error("the tables of the sum take too long") {}
};

SumTable table_of_term(const Side& side, double scale, double depth);
SumTable table_of_sum(const SumTable& first, const SumTable& second, double depth, double& budget);

// The table of the mass above each point, from `lowest` up.
Convolvable table_of_shares(const SumTable& table, double lowest, double depth);

// Each sum of one point from each list, without repeats. There are none if there would be over
// `most`.
std::vector<double> sums_of(const std::vector<double>& first, const std::vector<double>& second,
                            size_t most);
std::vector<Pole> sums_of(const std::vector<Pole>& first, const std::vector<Pole>& second);
// Whether the density is infinite at a point below the top.
bool is_at_pole(const std::vector<Pole>& poles, double point);

}  // namespace ridgequad
