// The families that the core knows by name, in SciPy's standard forms and with its parameters.
// The one exception is "uniform", which is on [-1, 1].
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"

namespace ridgequad {

// The laws whose generating function is in closed form.
enum class Form { kOther, kUniform, kNormal, kGamma };

// Term k >= 1 of a three-term recurrence. alpha is measured from the mean.
struct RecurrenceTerm {
  double alpha, beta;
};

// One member of a family.
struct Formulas {
  double low, high;
  double centre, spread;                      // roughly, of the bulk
  std::function<double(double)> log_density;  // up to a constant
  std::vector<double> kinks = {};
  bool symmetric = false;  // about zero
  bool mirrored = false;   // about the middle of its finite support

  // If the recurrence is in closed form, `centre` is the mean. Moments exist below `most_order`.
  std::function<RecurrenceTerm(double k)> recurrence = {};
  double most_order = kInfinity;

  Form form = Form::kOther;
  double shape = 0, unit = 1;  // a gamma law is `unit` times SciPy's gamma(shape)
};

std::vector<std::string> family_names();

// Throws std::invalid_argument for an unknown family, or invalid shapes.
Formulas formulas_of(const std::string& family, const std::vector<double>& shapes);

}  // namespace ridgequad
