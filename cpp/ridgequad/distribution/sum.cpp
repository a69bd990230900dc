#include "ridgequad/distribution/sum.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>
#include <tuple>

namespace ridgequad {
namespace {

// Within these, the products of a term with a rule's weights stay normal doubles.
constexpr double kLeastTerm = 1e-290, kLargestTerm = 1e290, kLargestMean = 1e299;
constexpr double kUnfelt = 1e-60;  // of the whole spread; powers of less would underflow

// The product in twice the precision, as far as that stays in range.
Wide product(double x, double y) {
  const Wide exact = exact_product(x, y);
  return std::isfinite(exact.low) ? exact : Wide(x * y);
}

}  // namespace

double Input::origin(bool upper) const {
  const double z = origin_of(*law, upper);
  return z == law->high ? high : z == law->low ? low : mean();
}

Size size_of_sum(const Inputs& inputs, const double* a) {
  double widest = 0, magnitude = 0, squares = 0;
  bool varies = false;
  Wide mean;
  for (size_t i = 0; i < inputs.size(); ++i) {
    if (!std::isfinite(a[i])) throw std::invalid_argument("a must be finite");
    const double own = inputs[i].mean();
    varies = varies || (a[i] != 0 && inputs[i].scale != 0);
    widest = std::max(widest, std::abs(a[i]) * inputs[i].deviation());
    magnitude += std::abs(a[i] * own);
    if (own != 0) mean = mean + product(a[i], own);
  }
  if (!(magnitude < kLargestMean) || (varies && !(widest > kLeastTerm && widest < kLargestTerm)))
    throw std::invalid_argument("a times the inputs must lie between 1e-290 and 1e290 in size");
  if (!varies) return {mean, 0};
  const double unit = 1 / widest;
  for (size_t i = 0; i < inputs.size(); ++i)
    squares += std::pow(a[i] * inputs[i].deviation() * unit, 2);
  return {mean, widest * std::sqrt(squares)};
}

double end_of_sum(const Inputs& inputs, const double* a, bool upper) {
  Sum end;
  for (size_t i = 0; i < inputs.size(); ++i) {
    const double term =
        a[i] == 0 ? 0 : a[i] * ((a[i] > 0) == upper ? inputs[i].high : inputs[i].low);
    if (std::isinf(term)) return term;
    end.add(term);
  }
  return end.value();
}

OrientedSum::OrientedSum(const Inputs& inputs, const double* a, const Size& size, bool upper)
    : sign(upper ? 1 : -1),
      spread(size.spread),
      term_of(inputs.size(), kNoTerm),
      inputs_(inputs),
      a_(a) {
  terms.reserve(inputs.size());
  bool tabulated = false;
  for (size_t i = 0; i < inputs.size(); ++i) {
    if (a[i] == 0) continue;
    const Law& law = *inputs[i].law;
    const double scale = std::abs(a[i]) * inputs[i].scale / spread;
    if (scale * law.deviation > kUnfelt) {
      term_of[i] = terms.size();
      terms.push_back({&law, sign * a[i] > 0, scale, 1});
      tabulated = tabulated || law.form == Form::kOther;
      if (law.form != Form::kUniform) top += terms.back().top();
    } else {
      unfelt += scale * law.deviation;
    }
    if (const double point = origin_of(i); point != 0) origin = origin + product(a[i], point);
  }
  if (tabulated) merge_equal_terms();
}

// Tabulated terms are costly enough to repay the search.
void OrientedSum::merge_equal_terms() {
  std::map<std::tuple<const Side*, double>, size_t> known;
  Terms merged;
  for (size_t& index : term_of) {
    if (index == kNoTerm) continue;
    const Term& term = terms[index];
    index = term.law->form == Form::kOther
                ? known.emplace(std::tuple(&term.side(), term.scale), merged.size()).first->second
                : merged.size();
    if (index == merged.size()) {
      merged.push_back(term);
    } else {
      ++merged[index].count;
    }
  }
  terms = std::move(merged);
}

double OrientedSum::level_of(Wide u) const {
  return sign * (std::isfinite(u.high) ? double(u - origin) : u.high) / spread;
}

Wide OrientedSum::value_of(double level) const {
  const double distance = sign * spread * level;
  return std::isfinite(distance) ? origin + distance : distance;
}

double OrientedSum::origin_of(size_t i) const {
  return term_of[i] == kNoTerm ? inputs_[i].mean() : inputs_[i].origin(sign * a_[i] > 0);
}

double OrientedSum::corner_of(size_t i) const {
  if (a_[i] == 0) return inputs_[i].mean();
  return sign * a_[i] > 0 ? inputs_[i].high : inputs_[i].low;
}

}  // namespace ridgequad
