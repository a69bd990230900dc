#include "ridgequad/distribution/contour.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"

namespace ridgequad {
namespace {

constexpr double kLogAliasing = -31, kLogTruncation = -29;  // relative errors: 3e-14 and 3e-13
constexpr double kLeastTilt = 2.5;         // nearer to the pole of 1 / s, the period grows long
constexpr double kMostLogMass = 4;         // of such a tilt past the saddle; the sum cancels by it
constexpr double kMostCancellation = 2e4;  // of the sum, which then keeps 1e-11
constexpr double kLogUnderflow = -750;
constexpr double kMostLost = 1e-12;  // of the share, in the tails that were cut off the laws
constexpr size_t kMostFrequencies = 1 << 15, kMostWork = 1 << 28;

double real(size_t k) { return static_cast<double>(k); }

// The first term of the saddle-point expansion, good to a small factor.
double log_share_near(const Tilted& law, double level) {
  return law.log_mass - law.tilt * level - std::log(2 + 2.5 * law.tilt * std::sqrt(law.variance));
}

// Newton's method in a bracket. `miss` gives a rising function of the tilt and its slope.
template <class Miss>
std::optional<Tilted> solve_tilt(const Generating& sum, double start, Miss miss) {
  double low = 0, high = sum.steepest_tilt(), tilt = std::min(start, high / 2);
  for (int step = 0; step < 200; ++step) {
    const Tilted law = sum.tilted(tilt);
    const auto [value, slope] = miss(law);
    if (!std::isfinite(value) || !(law.variance > 0)) break;
    if (std::abs(value) * std::sqrt(law.variance) < 0.25 * slope || (value > 0 && tilt < 0.1))
      return law;
    (value < 0 ? low : high) = tilt;
    tilt = std::min(tilt - value / slope, 4 * tilt + 1);
    if (!(tilt > low && tilt < high)) tilt = (low + high) / 2;
  }
  return {};
}

std::optional<Tilted> saddle_point(const Generating& sum, Question question, double given) {
  if (question == Question::kExceedance)
    return solve_tilt(sum, given - sum.mean() + 0.01, [&](const Tilted& law) {
      const bool underflows = law.log_mass - law.tilt * given < kLogUnderflow;
      return std::pair(underflows ? 0 : law.mean - given, law.variance);
    });
  const double log_share = std::log(given);
  return solve_tilt(sum, std::sqrt(-2 * log_share) - 0.9, [&](const Tilted& law) {
    const double spread = std::sqrt(law.variance);
    return std::pair(log_share - log_share_near(law, law.mean),
                     law.tilt * law.variance + spread / (0.8 + law.tilt * spread));
  });
}

Tilted clear_of_the_pole(const Generating& sum, const Tilted& saddle) {
  for (double tilt = std::min(kLeastTilt, sum.steepest_tilt() / 2); tilt > saddle.tilt; tilt /= 2) {
    const Tilted law = sum.tilted(tilt);
    if (law.log_mass - tilt * saddle.mean < kMostLogMass) return law;
  }
  return saddle;
}

// The period that keeps both aliases down, the upper by Chernoff's bound at a steeper tilt.
double period_for(const Generating& sum, const Tilted& law, double level, double log_share) {
  const double allowed = kLogAliasing + log_share, below = -allowed / law.tilt;
  double above = kInfinity;
  double extra = std::min(8 / std::sqrt(law.variance), 0.9 * (sum.steepest_tilt() - law.tilt));
  for (int trial = 0; trial < 4 && above > 1.5 * below; ++trial, extra /= 3) {
    const double steeper = law.tilt + extra;
    above = std::min(above, (sum.tilted(steeper).log_mass - steeper * level - allowed) / extra);
  }
  return std::max(below, above);
}

// How many frequencies leave out less than exp(log_allowed) of the tilted peak; zero if too many.
size_t count_for(const Generating& sum, const Tilted& law, double step, double log_allowed,
                 size_t most) {
  const double spread = std::sqrt(law.variance);
  for (double omega = 7 / spread; omega < step * real(most); omega *= 1.125) {
    const size_t count = round_up(static_cast<size_t>(omega / step) + 1, kMaxLanes);
    omega = step * real(count);
    const double left = sum.log_envelope(law.tilt, omega) + std::log(omega * spread / 2);
    if (left < log_allowed) return count;
    if (std::isnan(left)) break;
  }
  return 0;
}

class Trapezoid {
 public:
  Trapezoid(const Generating& sum, const Tilted& law, double step, size_t count)
      : sum_(sum),
        log_mass_(law.log_mass),
        spectrum_{law.tilt, step, std::vector<double>(count), std::vector<double>(count)},
        shift_(sum.spectrum(spectrum_)),
        terms_(spectrum_) {}

  // Also leaves the terms of the density's integral at this level.
  Beyond at(double level) {
    const double tilt = spectrum_.tilt, step = spectrum_.step, angle = step * (shift_ - level);
    const double turn_re = std::cos(angle), turn_im = std::sin(angle);
    double re = 1, im = 0, density = 0, share = 0, excess = 0;
    double size = 0;
    for (size_t k = 0; k < terms_.size(); ++k) {
      if (k % 64 == 63) {  // before the rotation's rounding adds up
        re = std::cos(angle * real(k));
        im = std::sin(angle * real(k));
      }
      const double half = k == 0 ? 0.5 : 1, omega = step * real(k);
      const double x = terms_.re[k] = half * (spectrum_.re[k] * re - spectrum_.im[k] * im);
      const double y = terms_.im[k] = half * (spectrum_.re[k] * im + spectrum_.im[k] * re);
      const double inverse = 1 / (tilt * tilt + omega * omega);
      const double over_re = (x * tilt + y * omega) * inverse;
      const double over_im = (y * tilt - x * omega) * inverse;
      density += x;
      share += over_re;
      excess += (over_re * tilt + over_im * omega) * inverse;
      size += std::abs(x) + std::abs(y);
      const double next = re * turn_re - im * turn_im;
      im = re * turn_im + im * turn_re;
      re = next;
    }
    unit_ = std::exp(log_mass_ - tilt * level) * step / kPi;
    cancellation_ = density > 0 && share > 0 ? size / std::min(density, share * tilt) : kInfinity;
    return {level, share * unit_, density * unit_, excess * unit_};
  }

  double cancellation() const { return cancellation_; }

  // At the last level, or `beyond` it.
  void moments(bool beyond, double* out) {
    for (size_t k = 0; k < terms_.size(); ++k) {
      std::complex<double> term(terms_.re[k] * unit_, terms_.im[k] * unit_);
      const std::complex<double> s(terms_.tilt, terms_.step * real(k));
      if (beyond) term *= std::conj(s) / std::norm(s);
      terms_.re[k] = term.real();
      terms_.im[k] = term.imag();
    }
    sum_.moments(terms_, out);
  }

 private:
  const Generating& sum_;
  double log_mass_;
  Frequencies spectrum_;
  double shift_;
  Frequencies terms_;
  double unit_ = 0, cancellation_ = 0;
};

// Newton's method on the log of the share, which is nearly straight.
std::optional<Beyond> level_of(Trapezoid& integral, double share, double level, double spread) {
  for (int step = 0; step < 40; ++step) {
    const Beyond found = integral.at(level);
    if (!(found.share > 0 && found.density > 0)) break;
    const double miss = std::log(found.share / share);
    level += std::clamp(miss * found.share / found.density, -spread, spread);
    if (std::abs(miss) < 1e-7) return integral.at(level);  // a last step squares that
  }
  return {};
}

}  // namespace

std::optional<Beyond> by_contour(const std::vector<Term>& terms, Question question, double given,
                                 double* moments) {
  const FlushSubnormals flush;
  const Generating sum(terms);
  const std::optional<Tilted> saddle = saddle_point(sum, question, given);
  if (!saddle) return {};
  const bool known_level = question == Question::kExceedance;
  double least_share = 0;
  for (const Term& term : terms) least_share += term.law->lost / kMostLost;
  const Tilted law = clear_of_the_pole(sum, *saddle);
  const double spread = std::sqrt(saddle->variance), start = known_level ? given : saddle->mean;
  const double lowest = known_level ? given : start - spread;  // level that the sum must serve
  double log_share = known_level ? log_share_near(*saddle, given) : std::log(given);
  if (least_share > 0 && log_share < std::log(least_share)) return {};
  if (known_level && log_share < kLogUnderflow) {
    if (std::isnan(sum.log_envelope(law.tilt, law.tilt / 8))) return {};
    return Beyond{given, 0, 0, 0};
  }

  // A heavy tail can lie far below the saddle point's estimate, and then needs a second try.
  for (int attempt = 0; attempt < 2; ++attempt) {
    const double step = 2 * kPi / period_for(sum, law, lowest, log_share);
    const double loss = std::max(0.0, log_share_near(law, start) - log_share);
    const size_t most = std::min(kMostFrequencies, kMostWork / terms.size());
    const size_t count = count_for(sum, law, step, kLogTruncation - loss, most);
    if (count == 0) break;
    Trapezoid integral(sum, law, step, count);
    const std::optional<Beyond> found =
        known_level ? integral.at(given) : level_of(integral, given, start, spread);
    if (!found || found->level < lowest || !(integral.cancellation() < kMostCancellation)) break;
    if (found->share > 0 && std::log(found->share) < log_share - 3) {
      log_share = std::log(found->share);
      continue;
    }
    if (found->share < least_share) break;
    integral.moments(question == Question::kShortfall, moments);
    return found;
  }
  return {};
}

}  // namespace ridgequad
