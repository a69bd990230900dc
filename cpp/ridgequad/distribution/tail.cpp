#include "ridgequad/distribution/tail.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "ridgequad/distribution/dispatcher.hpp"

namespace ridgequad {
namespace {

constexpr size_t kMostNamed = 6;  // inputs, in a message
// A share that is nearer to 1 than this has lost digits of the other tail.
constexpr double kLeastOtherShare = 1e-3;
// A threshold that is this much nearer to the other tail's origin has more digits from there.
constexpr double kMuchNearer = 1e-4;
const double kNoValue = std::nan("");

// The product, where the exponential alone may be out of range.
double times_exp(double factor, double log) {
  if (std::abs(log) < 700 || factor == 0) return factor == 0 ? 0 : factor * std::exp(log);
  return std::copysign(std::exp(std::log(std::abs(factor)) + log), factor);
}

// The inputs that make one tail of u too heavy for a mean, as a list for a message.
std::string without_mean(const Inputs& inputs, const double* a, bool upper) {
  std::string list;
  for (size_t i = 0, named = 0; i < inputs.size() && named <= kMostNamed; ++i) {
    const Law& law = *inputs[i].law;
    if (a[i] == 0 || law.has_mean || law.side((a[i] > 0) == upper).far.power > kLeastPowerOfMean)
      continue;
    list += (named ? ", " : "") + (named < kMostNamed ? std::to_string(i) : "...");
    ++named;
  }
  return list;
}

// One question, put to one flank of u.
class Inquiry {
 public:
  Inquiry(Question question, const Inputs& inputs, const double* a, double given, const Size& size,
          bool upper)
      : question_(question),
        inputs_(inputs),
        a_(a),
        given_(given),
        mean_(double(size.mean)),
        upper_(upper),
        sum_(inputs, a, size, upper),
        moments_(sum_.terms.size()) {
    const bool known_level = question == Question::kExceedance;
    const double asked = known_level ? sum_.level_of(given) : upper ? given : 1 - given;
    Dispatcher dispatcher(sum_.terms, Purpose::kOneQuestion);
    at_end_ = known_level ? asked >= sum_.top : asked == 0;
    if (!at_end_) {
      tail_ = dispatcher.answer({question, asked, moments_.data()});
      if (sum_.top - tail_.level < 1e10 * sum_.unfelt) tail_.error += 1;
    } else {
      const bool has_top = !known_level && sum_.top < kInfinity;
      tail_ = {sum_.top, 0, has_top ? dispatcher.log_density_at_top() : -kInfinity, 0, 0};
    }
  }

  const OrientedSum& sum() const { return sum_; }
  const Beyond& tail() const { return tail_; }

  TailAnswer answer(double* gradient) const {
    if (!(tail_.error < kInfinity)) {
      std::fill_n(gradient, inputs_.size(), kNoValue);
      return {kNoValue, kNoValue, kInfinity};
    }
    return question_ == Question::kExceedance  ? exceedance(gradient)
           : question_ == Question::kThreshold ? threshold(gradient)
                                               : shortfall(gradient);
  }

 private:
  double log_density() const { return tail_.log_density - std::log(sum_.spread); }

  // How far input i lies from its origin, on average.
  double displacement(size_t i) const {
    const size_t term = sum_.term_of[i];
    if (term == OrientedSum::kNoTerm) return 0;
    return sum_.sign * std::copysign(inputs_[i].scale, a_[i]) * moments_[term];
  }

  double mean_of(size_t i) const {
    return at_end_ ? sum_.corner_of(i) : sum_.origin_of(i) + displacement(i);
  }

  TailAnswer exceedance(double* gradient) const {
    const double log_height = log_density();
    const bool at_pole = log_height == kInfinity, is_flat = log_height == -kInfinity;
    const double height = std::abs(log_height) < 700 ? std::exp(log_height) : 0;
    for (size_t i = 0; i < inputs_.size(); ++i) {
      if (is_flat) {
        gradient[i] = 0;
      } else if (!at_pole) {
        gradient[i] = height > 0 ? mean_of(i) * height : times_exp(mean_of(i), log_height);
      } else {  // the moments have their factor of the density only if every pole is at its origin
        gradient[i] = tail_.level == 0
                          ? times_exp(sum_.origin_of(i), log_height) + displacement(i) / sum_.spread
                          : kNoValue;
      }
    }
    return {upper_ ? tail_.share : 1 - tail_.share, is_flat ? 0 : -std::exp(log_height),
            tail_.error};
  }

  TailAnswer threshold(double* gradient) const {
    const bool at_pole = !at_end_ && tail_.log_density == kInfinity;
    for (size_t i = 0; i < inputs_.size(); ++i)
      gradient[i] = !at_pole ? mean_of(i) : tail_.level == 0 ? sum_.origin_of(i) : kNoValue;
    const double value = double(sum_.value_of(tail_.level));
    return {value, -std::exp(-log_density()), std::isinf(value) && !at_end_ ? 1 : tail_.error};
  }

  // The mean over this flank. Above a lower one lies the rest of the whole mean.
  TailAnswer shortfall(double* gradient) const {
    const double gain = sum_.sign * sum_.spread * tail_.mean_excess, odds = (1 - given_) / given_;
    const auto above = [&](double own, double whole) {
      return upper_ ? own : at_end_ ? whole : whole + (whole - own) * odds;
    };
    for (size_t i = 0; i < inputs_.size(); ++i) gradient[i] = above(mean_of(i), inputs_[i].mean());
    const double level = double(sum_.value_of(tail_.level));
    const double value = above(double(sum_.value_of(tail_.level + tail_.mean_excess)), mean_);
    if (upper_)
      return {value, at_end_ ? -std::exp(-log_density()) / 2 : -gain / given_, tail_.error};
    return {value, (level - value) / given_, tail_.error};
  }

  Question question_;
  const Inputs& inputs_;
  const double* a_;
  double given_, mean_;
  bool upper_, at_end_;
  OrientedSum sum_;
  std::vector<double> moments_;
  Beyond tail_;
};

// The mean of x is a subgradient.
TailAnswer of_constant(Question question, const Inputs& inputs, double u, double given,
                       double* gradient) {
  const bool known_level = question == Question::kExceedance;
  for (size_t i = 0; i < inputs.size(); ++i) gradient[i] = known_level ? 0 : inputs[i].mean();
  return {known_level ? (u > given ? 1.0 : 0.0) : u, 0, 0};
}

// Whether the other flank would give more digits than the one that was asked.
bool is_better_turned(const Inquiry& asked, Question question, const Inputs& inputs,
                      const double* a, const Size& size) {
  const Beyond& tail = asked.tail();
  if (question == Question::kExceedance) return 1 - tail.share < kLeastOtherShare;
  const OrientedSum& sum = asked.sum();
  const Wide value = sum.value_of(tail.level);
  if (question == Question::kShortfall || tail.share < kLeastOtherShare ||
      !(std::abs(value.high) < kMuchNearer * std::abs(sum.origin.high)))
    return false;
  return std::abs(OrientedSum(inputs, a, size, sum.sign < 0).level_of(value)) <
         kMuchNearer * std::abs(tail.level);
}

// A shortfall takes the lower flank only if u has a mean to take that flank's part from.
TailAnswer shortfall_without_mean(const Inputs& inputs, const double* a, double given,
                                  const Size& size, double* gradient) {
  if (const std::string heavy = without_mean(inputs, a, true); !heavy.empty())
    throw std::invalid_argument("the shortfall does not exist: inputs[" + heavy +
                                "] have no finite mean, or one that converges too slowly to "
                                "compute, so neither has the upper tail of a·x");
  if (given < 1)
    return Inquiry(Question::kShortfall, inputs, a, given, size, true).answer(gradient);
  if (without_mean(inputs, a, false).empty())
    throw std::invalid_argument(
        "at p = 1 the shortfall is the mean of a·x, which converges too slowly here");
  for (size_t i = 0; i < inputs.size(); ++i)
    gradient[i] = inputs[i].law->has_mean ? inputs[i].mean() : kNoValue;
  return {-kInfinity, -kInfinity, 0};
}

TailAnswer of_varying(Question question, const Inputs& inputs, const double* a, double given,
                      const Size& size, double* gradient) {
  bool has_mean = true;
  for (size_t i = 0; i < inputs.size(); ++i)
    has_mean = has_mean && (a[i] == 0 || inputs[i].law->has_mean);
  if (question == Question::kShortfall && !has_mean)
    return shortfall_without_mean(inputs, a, given, size, gradient);
  const bool upper = question == Question::kExceedance ? given >= double(size.mean) : given <= 0.5;
  const Inquiry nearer(question, inputs, a, given, size, upper);
  if (is_better_turned(nearer, question, inputs, a, size)) {
    const Inquiry other(question, inputs, a, given, size, !upper);
    const bool is_smaller = question != Question::kExceedance || other.tail().share < 0.5;
    if (is_smaller && other.tail().error <= std::max(kAccuracy, nearer.tail().error))
      return other.answer(gradient);
  }
  return nearer.answer(gradient);
}

}  // namespace

TailAnswer answer_tail(Question question, const Inputs& inputs, const double* a, double given,
                       double* gradient) {
  if (question == Question::kExceedance && std::isnan(given))
    throw std::invalid_argument("t must not be NaN");
  if (question != Question::kExceedance &&
      !(given == 0 || (given >= kLeastProbability && given <= 1)))
    throw std::invalid_argument("p must be 0, or lie between 1e-250 and 1");
  const Size size = size_of_sum(inputs, a);
  const TailAnswer answer = size.spread == 0
                                ? of_constant(question, inputs, double(size.mean), given, gradient)
                                : of_varying(question, inputs, a, given, size, gradient);
  for (size_t i = 0; i < inputs.size(); ++i)
    if (a[i] == 0 && !inputs[i].law->has_mean) gradient[i] = kNoValue;
  return answer;
}

}  // namespace ridgequad
