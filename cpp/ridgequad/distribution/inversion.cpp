#include "ridgequad/distribution/inversion.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/distribution/taper.hpp"

namespace ridgequad {
namespace {

constexpr double kLogAliasing = -31, kLogTruncation = -29;  // relative errors: 3e-14 and 3e-13
constexpr double kLogTransform = -31;                       // likewise, of each node of a table
// A tilt may raise Chernoff's bound by so much from the saddle point's, up to so much above the
// share. The sum cancels by that.
constexpr double kMostLogGain = 4, kMostLogCancellation = 7;
constexpr double kRounding = 1e-15;  // of one value of the spectrum, among few terms
constexpr size_t kBeforeOvertones = 4096, kMostOvertones = 16, kMostRestarts = 3;
constexpr size_t kMostPlanned = 512;  // frequencies; a closed form that needs more is tapered

// Newton's method in a bracket. `miss` gives a rising function of the tilt and its slope.
template <class Miss>
std::optional<Tilted> solve_tilt(const Generating& sum, double start, Miss miss) {
  constexpr double kSteepest = 1e100;  // the kernels take its square
  double low = 0, high = sum.steepest_tilt(), tilt = std::min(start, high / 2);
  for (int step = 0; step < 200 && tilt < kSteepest; ++step) {
    const Tilted law = sum.tilted(tilt);
    const auto [value, slope] = miss(law);
    if (!std::isfinite(value) || !(law.variance > 0)) break;
    const double spread = std::sqrt(law.variance);
    if (std::abs(value) * spread < 0.25 * slope ||
        (value > 0 && tilt * spread < 0.1 && law.log_mass - tilt * law.mean > -0.5))
      return law;
    (value < 0 ? low : high) = tilt;
    tilt = std::min(tilt - value / slope, 8 * tilt + 1 / spread);
    if (!(tilt > low && tilt < high)) tilt = (low + high) / 2;
  }
  return {};
}

}  // namespace

double log_share_near(const Tilted& law, double level) {
  return log_bound(law, level) - std::log(2 + 2.5 * law.tilt * std::sqrt(law.variance));
}

std::optional<Tilted> saddle_at_level(const Generating& sum, double level, double log_floor,
                                      double start) {
  const double depth = sum.top() - level;
  return solve_tilt(sum, start, [&](const Tilted& law) {
    if (log_bound(law, level) < log_floor) return std::pair(0.0, law.variance);
    // Near the top, the mean's distance from it is inversely proportional to the tilt.
    const double gain = law.mean < level ? std::min(7.0, (sum.top() - law.mean) / depth) : 1;
    return std::pair((law.mean - level) * (depth < kInfinity ? gain : 1), law.variance);
  });
}

std::optional<Tilted> saddle_at_share(const Generating& sum, double log_share, double start) {
  return solve_tilt(sum, start, [&](const Tilted& law) {
    const double spread = std::sqrt(law.variance);
    return std::pair(log_share - log_share_near(law, law.mean),
                     law.tilt * law.variance + spread / (0.8 + law.tilt * spread));
  });
}

// The lower alias falls as exp(-tilt L), and the upper one as the tilted tail does. So the tilt is
// raised if it is gentle or the support ends nearby, and lowered if it is near an exponential rate.
Tilted tilt_near(const Generating& sum, const Tilted& saddle, const Target& target) {
  const double spread = std::sqrt(saddle.variance), balanced = sum.steepest_tilt() / 2;
  const bool near_top = sum.top() - target.level < 4 * spread;
  double change = near_top                     ? 5 / spread
                  : saddle.tilt * spread < 2.5 ? 2.5 / spread - saddle.tilt / 2
                                               : 0;
  if (saddle.tilt + change > balanced) change = std::max(balanced - saddle.tilt, -5 / spread);
  const double at_saddle = log_bound(saddle, target.level);
  const double allowed =
      std::min(at_saddle + kMostLogGain, target.log_share + kMostLogCancellation);
  const double least = 0.15 * std::min(saddle.tilt, sum.steepest_tilt() - saddle.tilt);
  for (; std::abs(change) > least; change /= 2) {
    const Tilted law = sum.tilted(saddle.tilt + change);
    if (log_bound(law, target.level) < std::max(allowed, at_saddle + 0.5)) return law;
  }
  return saddle;
}

Inversion::Period Inversion::period_for(const Generating& sum, const Tilted& law,
                                        const Outline& outline, const Target& target) {
  const double allowed = kLogAliasing + target.log_share - outline.log_leverage,
               lowest = target.level - target.slack;
  const double below = std::max((outline.log_below - allowed) / law.tilt, outline.shortest);
  // The top is a corner, so its alias must not land on the level.
  Period above{1.25 * (sum.top() - lowest), {law.tilt, kInfinity, 0, 0}};
  double extra = std::min(8 / std::sqrt(law.variance), 0.9 * (sum.steepest_tilt() - law.tilt));
  if (outline.steeper > 0)
    extra = std::min(outline.steeper - law.tilt, 0.9 * (sum.steepest_tilt() - law.tilt));
  for (int trial = 0; trial < 5 && above.length > (trial ? 1.5 : 1) * below;
       ++trial, extra /= 2.5) {
    const Tilted steeper = sum.tilted(law.tilt + extra);
    const double length = (log_bound(steeper, lowest) - allowed) / extra;
    if (length < above.length) {
      above = {length, steeper};
    } else if (above.steeper.log_mass < kInfinity) {
      break;
    }
  }
  return {std::max(below, above.length), above.steeper};
}

namespace {

double log_tolerance(const Generating& sum, const Tilted& law, const Target& target) {
  const double cancellation = log_bound(law, target.level) - target.log_share;
  const double crowd = std::log(std::max(1.0, real(sum.terms()) / 20));
  return std::clamp(kLogTransform + 2 - cancellation - crowd, -39.0, -12.0);
}

}  // namespace

Inversion::Inversion(std::unique_ptr<const Generating> sum, const Tilted& law,
                     const Outline& outline, const Target& target, bool for_moments)
    : sum_(std::move(sum)),
      log_below_(outline.log_below),
      log_share_(target.log_share),
      log_tolerance_(log_tolerance(*sum_, law, target) - outline.log_leverage),
      for_moments_(for_moments),
      period_(period_for(*sum_, law, outline, target)),
      spectrum_(*sum_, law.tilt, 2 * kPi / period_.length, log_tolerance_, for_moments) {
  const size_t planned = sum_->is_closed() ? count_from_envelope(law, target) : 0;
  // Otherwise, as many as a normal law would need, or a taper about the bulk.
  const double guess = outline.frequency > 0
                           ? outline.frequency / spectrum_.step
                           : std::min(8.5 / std::sqrt(law.variance) / spectrum_.step, 96.0);
  extend(planned ? planned : rung_from(static_cast<size_t>(std::min(guess, 512.0))));
}

// How many frequencies leave out next to nothing; zero if too many.
size_t Inversion::count_from_envelope(const Tilted& law, const Target& target) const {
  const double spread = std::sqrt(law.variance), step = spectrum_.step;
  const double allowed =
      kLogTruncation - std::max(0.0, log_share_near(law, target.level) - target.log_share);
  for (double omega = 7 / spread; omega < step * real(kMostPlanned);) {
    const size_t count = round_up(static_cast<size_t>(omega / step) + 1, kMaxLanes);
    omega = step * real(count);
    const double surplus =
        sum_->log_envelope(law.tilt, omega) + std::log(omega * spread / 2) - allowed;
    if (surplus < 0) return count;
    omega *= surplus > 20 ? 2 : surplus > 10 ? 1.3 : 1.125;
  }
  return 0;
}

void Inversion::extend(size_t count) {
  const size_t first = spectrum_.size();
  spectrum_.extend(count);
  const auto modulus = [&](size_t k) {
    return std::abs(spectrum_.re[k]) + std::abs(spectrum_.im[k]);
  };
  for (size_t k = first; k < count; ++k) size_ += modulus(k);
  double last = 0;
  for (size_t k = count - std::max(count / 8, sum_->is_closed() ? 1 : kMaxLanes); k < count; ++k)
    last = std::max(last, modulus(k));
  const double omega = spectrum_.step * real(count);
  if (sum_->is_closed()) {
    last = std::exp(sum_->log_envelope(tilt(), omega));
  } else if (const double log_revival = sum_->log_revival(omega);
             (revival_ = std::exp(log_revival)) > 1) {
    for (size_t k = count / 2; k < count; ++k) last = std::max(last, modulus(k));
  }
  size_beyond_ = last > 0 ? last * real(count) / 4 * revival_ : 0;
  tapered_ = size_beyond_ > std::exp(kLogTruncation + 1) * size_ && count == rung_from(count);
}

double Inversion::unit_at(const ContourValues& values, double level) const {
  return std::exp(values.log_unit + tilt() * (values.shift - level) - log_share_) * values.step /
         kPi;
}

Integrals Inversion::summed(const ContourValues& values, const double* weights, size_t count,
                            double level) const {
  double sums[3];
  kernels().invert(values.re.data(), values.im.data(), weights, {tilt(), values.step, 0, count},
                   values.step * (values.shift - level), sums);
  const double unit = unit_at(values, level);
  return {sums[0] * unit, sums[1] * unit, sums[2] * unit};
}

Integrals Inversion::summed(const Overtone& overtone, double level) const {
  return summed(overtone.values, overtone.weights.data(), overtone.weights.size(), level);
}

Integrals Inversion::at(double level) const {
  if (level == last_level_) return last_;
  const size_t count = spectrum_.size();
  Integrals total = summed(spectrum_, tapered_ ? taper(count) : nullptr, count, level);
  for (const Overtone& overtone : overtones_) total.add(summed(overtone, level));
  last_level_ = level;
  return last_ = total;
}

Integrals Inversion::truncation(double level) const {
  const size_t count = spectrum_.size();
  const double omega = spectrum_.step * real(count),
               beyond = size_beyond_ * unit_at(spectrum_, level);
  if (!tapered_) return {beyond, beyond / omega, beyond / omega / omega};
  Integrals change;  // that the last frequencies made
  double typical = omega / 2;
  if (overtones_.empty()) {
    const Integrals fine = at(level),
                    coarse = summed(spectrum_, taper(rung_below(count)), rung_below(count), level);
    change = {fine.density - coarse.density, fine.share - coarse.share,
              fine.excess - coarse.excess};
  } else {
    // Even at a kink of the density, all further bands add only a third of the last.
    const Integrals last = summed(overtones_.back(), level);
    change = {last.density / 3, last.share / 3, last.excess / 3};
    typical = overtones_.back().highest_frequency() / 4;
    for (const Overtone& overtone : overtones_)
      if (!overtone.serves(level)) change.density = kInfinity;
  }
  // An error oscillates with the level. Where the density's passes through zero, the share's peaks.
  const double error = std::hypot(change.density, change.share * typical) * revival_;
  return {error, error / typical, std::max(error / typical / typical, std::abs(change.excess))};
}

Integrals Inversion::aliasing_and_rounding(double level) const {
  const double length = period();
  double alias = std::exp(log_below_ - tilt() * length - log_share_);
  if (level + length < sum_->top())
    alias += std::exp(log_bound(period_.steeper, level + length) + tilt() * length - log_share_);
  const double of_tables = sum_->is_closed() ? 0 : std::exp(log_tolerance_) / 3;
  const double rounding = std::max(kRounding, of_tables) * std::sqrt(1 + real(sum_->terms()) / 10) *
                          unit_at(spectrum_, level);
  // The errors of the frequencies are independent. Those beyond the tilt count for little over s.
  const double first = std::abs(spectrum_.re[0]), all = 3 * std::sqrt(size_ * first);
  const double slow = std::min(all, 3 * std::sqrt(tilt() / spectrum_.step) * first) / tilt();
  return {alias * tilt() + rounding * all, alias + rounding * slow,
          alias * length + rounding * slow / tilt()};
}

// The level must be known well enough that its aliases stay where they are.
bool Inversion::add_overtone(double level) {
  const auto fails = [&](const Overtone& overtone) { return !overtone.serves(level); };
  if (std::any_of(overtones_.begin(), overtones_.end(), fails)) {
    overtones_.clear();
    if (++restarts_ > kMostRestarts) return false;
  }
  if (overtones_.size() == kMostOvertones) return false;
  const double frequency = overtones_.empty() ? spectrum_.step * real(spectrum_.size())
                                              : overtones_.back().highest_frequency();
  std::optional<Overtone> next =
      Overtone::above(frequency, *sum_, spectrum_, log_tolerance_, level);
  if (next) overtones_.push_back(std::move(*next));
  return next.has_value();
}

// The error's logarithm falls about in proportion to the count, from zero. Beside a kink it does
// not fall at all for a long time.
bool Inversion::refine(double level, double excess, size_t most) {
  last_level_ = kInfinity;
  if (for_moments_ && tapered_ && spectrum_.size() >= kBeforeOvertones && most > kBeforeOvertones &&
      add_overtone(level)) {
    last_excess_ = excess;
    return true;
  }
  if (overtones_.size() == kMostOvertones) return false;
  constexpr double kLogRange = 25, kMostGrowth = 2;
  const double gained = std::max(kLogRange - std::log(excess), 1.0);
  const double growth = std::clamp(1 + 0.5 * (kLogRange / gained - 1), 1.05, kMostGrowth);
  const size_t count =
      rung_from(static_cast<size_t>((spectrum_.size() >= 2048 ? std::max(growth, 1.4) : growth) *
                                    real(spectrum_.size())) +
                (growth < kMostGrowth));
  if (count > most) return false;
  last_excess_ = excess;
  overtones_.clear();
  extend(count);
  return true;
}

// One estimate may be small by chance. Two in a row are not, and rounding may keep them from
// falling.
bool Inversion::has_settled(double excess) const {
  constexpr double kRepeatedExcess = 5;
  const bool is_costly = spectrum_.size() >= kBeforeOvertones;  // the margin is then given up
  return excess < (is_costly ? 2 * kRepeatedExcess : 1) ||
         std::max(excess, last_excess_) < kRepeatedExcess;
}

void Inversion::add_moments(double level, bool beyond, double* moments) const {
  const auto add = [&](const ContourValues& values, const double* window) {
    const size_t count = values.size();
    std::vector<double> weights(2 * count);
    kernels().inversion_weights(window, {tilt(), values.step, 0, count},
                                values.step * (values.shift - level), unit_at(values, level),
                                beyond, &weights[0], &weights[count]);
    values.add_moments(&weights[0], &weights[count], moments);
  };
  add(spectrum_, tapered_ ? taper(spectrum_.size()) : nullptr);
  for (const Overtone& overtone : overtones_) add(overtone.values, overtone.weights.data());
}

}  // namespace ridgequad
