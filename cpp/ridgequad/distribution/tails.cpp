#include "ridgequad/distribution/tails.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/wide.hpp"
#include "ridgequad/distribution/contour.hpp"
#include "ridgequad/distribution/corners.hpp"

namespace ridgequad {
namespace {

constexpr size_t kFewTerms = 7;        // uniform ones, whose corners are quicker than a contour
constexpr double kNegligible = 1e-60;  // of the whole spread; powers of less would underflow
constexpr double kLeastSize = 1e-280, kMostSize = 1e280;
constexpr double kLeastShare = 1e-250;   // the documented limit
constexpr double kLeastExcess = 1e-290;  // below it, digits are lost to underflow

// The tail that is worked out is the nearer one: the upper tail of side * u.
class Flank {
 public:
  Flank(const double* a, const TailInputs& inputs) : a_(a), inputs_(inputs) {}

  // False if a is not finite, u is constant or out of range, or a law has no generating function.
  bool measure() {
    double widest = 0, squares = 0;
    for (size_t i = 0; i < inputs_.m; ++i) widest = std::max(widest, deviation(i));
    if (!(widest > kLeastSize && widest < kMostSize)) return false;
    const double unit = 1 / widest;
    for (size_t i = 0; i < inputs_.m; ++i) squares += std::pow(deviation(i) * unit, 2);
    spread = widest * std::sqrt(squares);
    mean = dot([&](size_t i) { return inputs_.mean[i]; });
    if (!(std::abs(mean.high) < kMostSize && spread > 0)) return false;
    terms.reserve(inputs_.m);
    for (size_t i = 0; i < inputs_.m; ++i) {
      if (deviation(i) > 0 && law(i).family == StandardLaw::kNone) return false;
      if (deviation(i) < kNegligible * spread) continue;
      terms.push_back({&law(i), a_[i] * inputs_.scale[i] / spread, i});
      uniform = uniform && law(i).family == StandardLaw::kUniform;
    }
    return true;
  }

  void turn_to_lower() {
    side = -1;
    for (Term& term : terms) term.scale = -term.scale;
  }

  // The point of the support at which side * u is largest.
  double corner(size_t i) const {
    if (deviation(i) < kNegligible * spread) return inputs_.mean[i];
    return side * a_[i] > 0 ? inputs_.high[i] : inputs_.low[i];
  }

  // The point from which both routes measure.
  double origin(size_t i) const {
    return law(i).family == StandardLaw::kUniform ? corner(i) : inputs_.mean[i];
  }

  // In twice the precision, since the distance from a corner decides a deep tail.
  template <class Point>
  Wide dot(Point point) const {
    Wide sum;
    for (size_t i = 0; i < inputs_.m; ++i)
      if (a_[i] != 0 && point(i) != 0) sum = sum + exact_product(a_[i], point(i));
    return sum;
  }

  Wide top() const {
    return dot([&](size_t i) { return corner(i); });
  }

  // Of a value of u, on the scale of the terms.
  double level(double u, Wide origin) const { return side * double(Wide(u) - origin) / spread; }

  std::vector<Term> terms;
  Wide mean;
  double spread = 0, side = 1;
  bool uniform = true;

 private:
  const StandardLaw& law(size_t i) const {
    return inputs_.laws[static_cast<size_t>(inputs_.kind[i])];
  }
  double deviation(size_t i) const { return std::abs(a_[i]) * inputs_.scale[i] * law(i).deviation; }

  const double* a_;
  const TailInputs& inputs_;
};

std::optional<Beyond> find(const Flank& flank, Question question, double given, double* moments) {
  const auto corners = [&] { return by_corners(flank.terms, question, given, moments); };
  const bool few = flank.uniform && flank.terms.size() <= kFewTerms;
  std::optional<Beyond> tail = few ? corners() : std::nullopt;
  if (!tail) tail = by_contour(flank.terms, question, given, moments);
  return !tail && flank.uniform && !few ? corners() : tail;
}

}  // namespace

std::optional<TailAnswer> answer_tail(Question question, const double* a, double given,
                                      const TailInputs& inputs, double* gradient) {
  const bool known_level = question == Question::kExceedance;
  const bool usable = known_level ? std::abs(given) < kMostSize : given >= kLeastShare && given < 1;
  Flank flank(a, inputs);
  if (!usable || !flank.measure()) return {};
  const bool lower = known_level ? flank.level(given, flank.mean) < 0 : given > 0.5;
  if (lower) flank.turn_to_lower();
  double* moments = gradient;  // each is replaced by its derivative below
  std::fill_n(moments, inputs.m, 0.0);
  // The top is not a number if the support has no end.
  if (known_level && flank.level(given, flank.top()) >= 0) return TailAnswer{lower ? 1.0 : 0.0, 0};
  const auto origin = [&](size_t i) { return flank.origin(i); };
  const Wide start = flank.dot(origin);
  const double asked = known_level ? flank.level(given, start) : lower ? 1 - given : given;
  const std::optional<Beyond> found = find(flank, question, asked, moments);
  if (!found || (question == Question::kShortfall && found->excess < kLeastExcess)) return {};

  const Beyond& tail = *found;
  const double spread = flank.spread, density = tail.density / spread;
  const double threshold = double(start + flank.side * spread * tail.level);
  TailAnswer answer{};
  if (known_level) {
    answer = {lower ? 1 - tail.share : tail.share, -density};
    for (size_t i = 0; i < inputs.m; ++i)
      gradient[i] = (origin(i) * tail.density + inputs.scale[i] * moments[i]) / spread;
  } else if (question == Question::kThreshold) {
    answer = {threshold, -1 / density};
    for (size_t i = 0; i < inputs.m; ++i)
      gradient[i] = origin(i) + inputs.scale[i] * moments[i] / tail.density;
  } else {
    // The mean over this flank. Above a lower one lies the rest of the whole mean.
    const double gain = flank.side * spread * (tail.excess / asked), odds = asked / given;
    const auto upper = [&](double own, double whole) {
      return lower ? whole + (whole - own) * odds : own;
    };
    answer.value = upper(threshold + gain, double(flank.mean));
    answer.slope = (lower ? threshold - answer.value : -gain) / given;
    for (size_t i = 0; i < inputs.m; ++i)
      gradient[i] = upper(origin(i) + inputs.scale[i] * moments[i] / asked, inputs.mean[i]);
  }
  const auto finite = [](double x) { return std::isfinite(x); };
  if (!finite(answer.value) || !std::all_of(gradient, gradient + inputs.m, finite)) return {};
  return answer;
}

}  // namespace ridgequad
