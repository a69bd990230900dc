#include "ridgequad/distribution/distribution.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "ridgequad/base/parallel.hpp"
#include "ridgequad/distribution/tail.hpp"

namespace ridgequad {
namespace {

constexpr size_t kLongestRun = 1 << 13;  // points, which then stay in the cache

// Without a gradient, they need not be told apart.
void merge_normals(Terms& terms) {
  const auto is_other = [](const Term& term) { return term.law->form != Form::kNormal; };
  const auto first = std::stable_partition(terms.begin(), terms.end(), is_other);
  if (first == terms.end()) return;
  Sum variance;
  for (auto term = first; term != terms.end(); ++term) variance.add(term->scale * term->scale);
  first->scale = std::sqrt(variance.value());
  terms.erase(first + 1, terms.end());
}

Size checked_size(const Inputs& inputs, const double* a) {
  const Size size = size_of_sum(inputs, a);
  if (size.spread == 0) throw std::invalid_argument("a·x is constant");
  return size;
}

}  // namespace

Distribution::Distribution(const Inputs& inputs, std::vector<double> a)
    : a_(std::move(a)),
      size_(checked_size(inputs, a_.data())),
      sums_{{inputs, a_.data(), size_, false}, {inputs, a_.data(), size_, true}},
      ends_{end_of_sum(inputs, a_.data(), false), end_of_sum(inputs, a_.data(), true)},
      split_(size_.mean) {
  for (OrientedSum& sum : sums_) merge_normals(sum.terms);
  bool has_mean = true;
  for (const Term& term : sums_[0].terms) {
    symmetric_ = symmetric_ && term.law->symmetric;
    has_mean = has_mean && term.law->has_mean;
  }
  // The sum of the medians of skewed terms can lie far out in a tail.
  std::vector<double> gradient(has_mean || symmetric_ ? 0 : inputs.size());
  if (gradient.empty()) return;
  const double median =
      answer_tail(Question::kThreshold, inputs, a_.data(), 0.5, gradient.data()).value;
  if (std::isfinite(median)) split_ = median;
}

Half& Distribution::half(bool upper) {
  upper = upper || symmetric_;
  const OrientedSum& sum = sums_[upper];
  if (!halves_[upper])
    halves_[upper] = std::make_unique<Half>(sum.terms, sum.level_of(split_), sum.top);
  return *halves_[upper];
}

template <class Finish>
double Distribution::by_halves(Frame frame, Quantity quantity, const double (&least)[2],
                               const double* points, size_t count, double* out, Finish finish) {
  const std::lock_guard<std::mutex> lock(turn_);
  const double split = double(split_ - zero_of(frame));
  double error = 0;
  for (size_t first = 0, end; first < count; first = end) {
    poll();
    const bool upper = points[first] >= split;
    const OrientedSum& sum = sums_[upper];
    const Wide origin = sum.origin - zero_of(frame);
    const double factor = sum.sign / sum.spread;
    // The end of the support as the caller has it, which is rounded, counts as the end.
    const double rounded_end = frame == Frame::kValues ? ends_[upper] : std::nan("");
    end = first + 1 +
          kernels().leading_within(points + first + 1, std::min(count - first - 1, kLongestRun),
                                   upper ? split : -kInfinity,
                                   upper ? kInfinity : std::nextafter(split, -kInfinity));
    const double top = sum.top, high = origin.high, low = origin.low;
    for (size_t j = first; j < end; ++j) {
      const double level = ((points[j] - high) - low) * factor;
      out[j] = points[j] == rounded_end ? top : level;
    }
    error = std::max(error, half(upper).evaluate(quantity, 1 / sum.spread, least[upper],
                                                 out + first, end - first));
    finish(upper, first, end);
  }
  return error;
}

double Distribution::densities(Frame frame, const double* points, size_t count, double* out) {
  return by_halves(frame, Quantity::kDensity, {0, 0}, points, count, out,
                   [](bool, size_t, size_t) {});
}

double Distribution::shares(Frame frame, bool upper, double least, const double* points,
                            size_t count, double* out) {
  // In the other half, a share is taken from 1.
  const double other = std::max(least, kEpsilon / 8);
  return by_halves(frame, Quantity::kShare, {upper ? other : least, upper ? least : other}, points,
                   count, out, [&](bool own, size_t first, size_t end) {
                     for (size_t j = first; own != upper && j < end; ++j) out[j] = 1 - out[j];
                   });
}

double Distribution::quantiles(Frame frame, bool upper, const double* shares, size_t count,
                               double* out) {
  const std::lock_guard<std::mutex> lock(turn_);
  double error = 0;
  for (size_t j = 0; j < count; ++j) {
    if (j % kLongestRun == 0) poll();
    const bool own = shares[j] < 1 && (shares[j] == 0 || shares[j] <= half(upper).share_of_start());
    const bool side = own == upper;
    const double share = own ? shares[j] : 1 - shares[j];
    const OrientedSum& sum = sums_[side];
    const Wide value = sum.value_of(share > 0 ? half(side).level_of(share, error) : sum.top);
    out[j] = std::isfinite(value.high) ? double(value - zero_of(frame)) : value.high;
    if (share > 0 && (share < kLeastShare || std::isinf(out[j]))) error = std::max(error, 1.0);
    if (frame == Frame::kValues && (share == 0 || sum.sign * (out[j] - ends_[side]) > 0))
      out[j] = ends_[side];
  }
  return error;
}

double Distribution::error() {
  const std::lock_guard<std::mutex> lock(turn_);
  return std::max(half(false).error_near_start(), half(true).error_near_start());
}

}  // namespace ridgequad
