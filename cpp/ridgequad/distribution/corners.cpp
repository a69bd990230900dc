#include "ridgequad/distribution/corners.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

namespace ridgequad {
namespace {

constexpr size_t kDeepest = 18;           // terms taken out; each raises the order by one
constexpr size_t kOrders = kDeepest + 2;  // of G, from 0
constexpr size_t kMostCorners = 1 << 14;
constexpr double kMostCancellation = 2e4;  // of the sum, which then keeps 1e-11
constexpr double kLeastValue = 1e-290;     // below it, digits are lost to underflow

using Orders = std::array<double, kOrders>;

// G_k, and G_{k-1}, which is its slope.
struct Pair {
  double value, slope;
};

class Corners {
 public:
  // The widths descend.
  explicit Corners(std::vector<double> widths)
      : widths_(std::move(widths)),
        depth_(std::min(widths_.size(), kDeepest)),
        rests_(depth_ + 1),
        in_widths_(widths_.size()) {
    Rest rest;
    rest.moments[0] = 1;
    for (size_t j = widths_.size(); j-- > 0;) {
      if (j + 1 <= depth_) rests_[j + 1] = rest;
      rest.add(widths_[j], std::min(j, depth_) + 2);
    }
    rests_[0] = rest;
  }

  double half_width() const { return rests_[0].width / 2; }

  // A depth with at most this share below it: any k terms have less than d^k / (k! w_1 ... w_k).
  double least_depth(double share) const {
    double least = 0, logs = std::log(share);
    for (size_t k = 1; k <= depth_; ++k) {
      logs += std::log(real(k) * widths_[k - 1]);
      least = std::max(least, std::exp(logs / real(k)));
    }
    return std::min(least, half_width());
  }

  // For order 0 or 1. Nothing if the corners are too many, or cancel.
  std::optional<Pair> at(double d, size_t order) {
    std::fill(in_widths_.begin(), in_widths_.end(), 0.0);
    for (Rest& rest : rests_) rest.lower_orders = {};
    corners_ = 0;
    size_ = 0;
    const Pair sum = visit(0, d, order, 1);
    if (corners_ > kMostCorners || !(size_ <= kMostCancellation * sum.value)) return {};
    return sum;
  }

  // The derivatives of the last value in the widths.
  std::vector<double> gradient() const {
    Orders langevin{}, lower{};  // x coth x - 1 is the sum of langevin[n] x^n
    langevin[2] = 1.0 / 3;
    for (size_t n = 4; n < std::min(kOrders, depth_ + 2); n += 2)
      for (size_t i = 2; i < n; i += 2) langevin[n] -= langevin[i] * langevin[n - i] / real(n + 1);
    std::vector<double> slopes = in_widths_;
    for (size_t j = 0; j < widths_.size(); ++j) {
      if (j <= depth_)
        for (size_t n = 1; n < kOrders; ++n) lower[n] += rests_[j].lower_orders[n];
      const double half = widths_[j] / 2;
      double through_moments = 0, power = half;
      for (size_t n = 2; n < kOrders; n += 2, power *= half * half)
        through_moments += langevin[n] * power * lower[n];
      slopes[j] += (through_moments - lower[1]) / 2;
    }
    return slopes;
  }

 private:
  // The terms from some index on.
  struct Rest {
    double width = 0;
    Orders moments{};       // central, over their factorials
    Orders lower_orders{};  // [n]: the weighted sum of G_{k-n} wherever it was a polynomial

    // Multiplies the series by sinh(x) / x.
    void add(double own, size_t orders) {
      width += own;
      for (size_t n = (orders - 1) / 2 * 2; n > 0; n -= 2) {
        double term = 1;
        for (size_t i = 2; i <= n; i += 2) {
          term *= own * own / (4 * real(i * (i + 1)));
          moments[n] += term * moments[n - i];
        }
      }
    }
  };

  Pair polynomial(Rest& rest, double d, size_t order, double weight) {
    Orders powers{1}, values{};
    for (size_t k = 1; k <= order; ++k) powers[k] = powers[k - 1] * (d - rest.width / 2) / real(k);
    for (size_t k = 0; k <= order; ++k) {
      for (size_t n = 0; n <= k; n += 2) values[k] += rest.moments[n] * powers[k - n];
      rest.lower_orders[order - k] += weight * values[k];
    }
    size_ += std::abs(weight) * values[order];
    return {weight * values[order], order ? weight * values[order - 1] : 0};
  }

  // `weight` times G of the terms from `first` on.
  Pair visit(size_t first, double d, size_t order, double weight) {
    if (d <= 0 || ++corners_ > kMostCorners) return {0, 0};
    if (d >= rests_[first].width) return polynomial(rests_[first], d, order, weight);
    if (first == depth_) {
      corners_ = kMostCorners + 1;
      return {0, 0};
    }
    const double width = widths_[first];
    const Pair near = visit(first + 1, d, order + 1, weight / width);
    const Pair far = visit(first + 1, d - width, order + 1, -weight / width);
    in_widths_[first] -= (near.value + far.value) / width + far.slope;
    return {near.value + far.value, near.slope + far.slope};
  }

  std::vector<double> widths_;
  size_t depth_;
  std::vector<Rest> rests_;
  std::vector<double> in_widths_;  // derivatives through the terms that were taken out
  size_t corners_ = 0;
  double size_ = 0;
};

// Newton's method in logarithms, where a corner is a straight line.
std::optional<double> depth_of(Corners& corners, double share) {
  double low = corners.least_depth(share), high = corners.half_width(), depth = low;
  for (int step = 0; step < 100; ++step) {
    const std::optional<Pair> found = corners.at(depth, 0);
    if (!found || !(found->value > 0)) break;
    const double miss = std::log(share / found->value);
    (miss > 0 ? low : high) = depth;
    depth *= std::exp(miss * found->value / (depth * found->slope));
    if (std::abs(miss) < 1e-12) return depth;
    if (!(depth >= low && depth <= high)) depth = depth > high ? (low + high) / 2 : low;
    if (high - low < 1e-15 * high) return high;
  }
  return {};
}

}  // namespace

Beyond by_corners(const Terms& terms, const Request& request) {
  std::vector<size_t> order(terms.size());
  std::iota(order.begin(), order.end(), size_t{0});
  std::sort(order.begin(), order.end(), [&](size_t i, size_t j) {
    return std::pair(terms[j].scale, i) < std::pair(terms[i].scale, j);
  });
  std::vector<double> widths;
  widths.reserve(order.size());
  for (const size_t i : order) widths.push_back(2 * terms[i].scale);
  Corners corners(std::move(widths));
  const std::optional<double> depth =
      request.question == Question::kExceedance ? -request.given : depth_of(corners, request.given);
  const std::optional<Pair> tail = depth ? corners.at(*depth, 0) : std::nullopt;
  if (!tail || !(tail->value > kLeastValue)) return {};
  Beyond found{-*depth, tail->value, std::log(tail->slope), 0, kEpsilon * kMostCancellation};
  const bool beyond = request.question == Question::kShortfall;
  if (beyond) {
    const std::optional<Pair> excess = corners.at(*depth, 1);
    if (!excess || excess->value < kLeastValue) return {};
    found.mean_excess = excess->value / tail->value;
  }
  if (!request.moments) return found;
  const std::vector<double> slopes = corners.gradient();
  const double factor = 2 / (beyond ? tail->value : tail->slope);
  for (size_t j = 0; j < order.size(); ++j) request.moments[order[j]] = factor * slopes[j];
  return found;
}

}  // namespace ridgequad
