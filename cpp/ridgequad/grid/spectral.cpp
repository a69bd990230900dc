#include "ridgequad/grid/spectral.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/grid/fft.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

constexpr size_t kBefore = kStencil / 2 - 1;  // stencil points below the cell
constexpr double kStencilError = 5.5e-5;      // times (radians a step)^12

// Derived: a normal law's spectrum is below rounding from 1.35 period / sigma frequencies on, and
// the test of convergence looks at the upper half of them.
constexpr double kNormalFrequencies = 2.7;
constexpr size_t kFewestFrequencies = 32;  // calibrated; a multiple of kSpectrumBlock
constexpr size_t kMostSummedAtoms = 256;   // calibrated: a transform is quicker for more
constexpr double kDeadSpectrum = 1e-20;    // derived: thousands of these are still below rounding
constexpr double kLogHopeless = -23;       // derived: a spectrum of 1e-10 passes no test below
constexpr size_t kWorkBetweenPolls = 1 << 22;  // factors times frequencies

// Calibrated: the share of the spectrum that its upper half may hold. It is looser where doubling
// the frequencies is costly, and looser again where the alternative is masses on the grid.
double tail_tolerance(size_t count, bool last_try) {
  if (last_try) return 2e-10;
  return count >= 4096 ? 1e-11 : 1e-13;
}

// Calibrated: the lattice that atoms are spread on. A short spectrum can afford a finer one.
size_t spreading_length(size_t frequencies) { return frequencies * (frequencies <= 256 ? 32 : 16); }

// Row i: the Lagrange polynomial of stencil point i, in powers of the offset from mid-cell.
struct Lagrange {
  double monomials[kStencil][kStencil];

  constexpr Lagrange() : monomials() {
    for (size_t i = 0; i < kStencil; ++i) {
      double* row = monomials[i];
      row[0] = 1;
      double divisor = 1;
      for (size_t j = 0; j < kStencil; ++j) {
        if (j == i) continue;
        const double root = static_cast<double>(j) - kBefore - 0.5;
        for (size_t k = kStencil; k-- > 0;) row[k] = (k ? row[k - 1] : 0) - root * row[k];
        divisor *= static_cast<double>(i) - static_cast<double>(j);
      }
      for (size_t k = 0; k < kStencil; ++k) row[k] /= divisor;
    }
  }
};
constexpr Lagrange kLagrange;

// Index of the first stencil point around a cell of a circular lattice.
size_t stencil_start(double cell, size_t length) {
  return (static_cast<size_t>(cell) + length - kBefore) & (length - 1);
}

// The transpose of interpolation: lattice masses with the atoms' low frequencies.
void spread(const Atoms& atoms, double period, std::vector<double>& lattice) {
  const size_t length = lattice.size();
  const double stretch = static_cast<double>(length) / period;
  std::fill(lattice.begin(), lattice.end(), 0);
  for (size_t j = 0; j < atoms.nodes.size(); ++j) {
    const double position = atoms.nodes[j] * stretch, cell = std::floor(position);
    const double x = position - cell + kBefore;
    double shares[kStencil], product = atoms.weights[j] / atoms.mass;
    for (size_t i = 0; i < kStencil; ++i) {
      shares[i] = product * kLagrange.monomials[i][kStencil - 1];
      product *= x - static_cast<double>(i);
    }
    product = 1;
    const size_t start = stencil_start(cell, length);
    for (size_t i = kStencil; i-- > 0;) {
      lattice[(start + i) & (length - 1)] += shares[i] * product;
      product *= x - static_cast<double>(i);
    }
  }
}

// A flank's factors under one tilt, by how their spectra are found.
struct Summands {
  double tilt, period;
  std::vector<double> widths;          // of the uniform ones
  std::vector<double> shapes, slopes;  // of the gamma ones; see ClosedSpectrum
  double normal_variance = 0, gamma_variance = 0;
  Sum shift;  // of the normal and gamma ones
  bool has_closed_forms = false;
  std::vector<std::pair<const Factor*, size_t>> tables;  // the rest, each with its repeats

  Summands(const Factors& factors, double rate, double length) : tilt(rate), period(length) {
    for (size_t i = 0, equal; i < factors.size(); i += equal) {
      const Factor& factor = factors[i];
      equal = repeats(factors, i);
      if (!factor.table) {
        widths.push_back(factor.width());
      } else if (factor.has_closed_form()) {
        add_closed_form(factor, static_cast<double>(equal));
      } else {
        tables.emplace_back(&factor, equal);
      }
    }
  }

  void add_closed_form(const Factor& factor, double times) {
    has_closed_forms = true;
    const Cumulants law = cumulants(factor, tilt);
    if (factor.table->form == Form::kNormal) {
      shift.add(times * law.mean);
      normal_variance += times * law.variance;
    } else {
      shift.add(times * (factor.offset - factor.scale * factor.end()));
      gamma_variance += times * law.variance;
      shapes.push_back(times * factor.table->shape);
      slopes.push_back(radians(1) * factor.scale / (1 + tilt * factor.scale));
    }
  }

  // Of frequency k, in a cell.
  double radians(size_t k) const { return 2 * kPi * static_cast<double>(k) / period; }

  // The logarithm of the spectrum at k, if all but the gamma terms fell as fast as a normal law's.
  double hopeful_level(size_t k, double variance) const {
    double level = -std::max(variance - gamma_variance, 0.0) * radians(k) * radians(k) / 2;
    for (size_t j = 0; j < shapes.size(); ++j) {
      const double y = slopes[j] * static_cast<double>(k);
      level -= shapes[j] / 2 * std::log1p(y * y);
    }
    return level;
  }
};

struct Waves {
  std::vector<double> re, im;

  explicit Waves(size_t count, double value = 0) : re(count, value), im(count) {}

  double modulus(size_t k) const { return std::sqrt(re[k] * re[k] + im[k] * im[k]); }

  // Over the length of `factor`, which may be this.
  void multiply(const Waves& factor) {
    for (size_t k = 0; k < factor.re.size(); ++k) {
      const double x = factor.re[k], y = factor.im[k], real = re[k] * x - im[k] * y;
      im[k] = re[k] * y + im[k] * x;
      re[k] = real;
    }
  }

  void raise(size_t power) {
    if (power == 1) return;
    const Waves base = *this;
    raise(power / 2);
    multiply(*this);
    if (power % 2) multiply(base);
  }
};

// The spectrum of a few atoms less `centre`, term by term.
Waves summed_spectrum(const Atoms& atoms, double centre, double period, size_t count) {
  const size_t padded = round_up(atoms.nodes.size(), kMaxLanes);
  std::vector<double> turns(padded), weights(padded);
  for (size_t j = 0; j < atoms.nodes.size(); ++j) {
    turns[j] = (atoms.nodes[j] - centre) / period;
    weights[j] = atoms.weights[j] / atoms.mass;
  }
  Waves waves(count);
  kernels().fourier_sum(turns.data(), weights.data(), padded, waves.re.data(), waves.im.data(),
                        count);
  return waves;
}

// The spectrum of many atoms, by a transform.
Waves spread_spectrum(const Atoms& atoms, double period, size_t count) {
  std::vector<double> lattice(spreading_length(power_of_two_from(count)));
  spread(atoms, period, lattice);
  rdft(lattice.data(), lattice.size());
  Waves waves(count, 1);
  for (size_t k = 1; k < count; ++k) {
    waves.re[k] = lattice[2 * k];
    waves.im[k] = lattice[2 * k + 1];
  }
  return waves;
}

double mean_of(const Atoms& atoms) {
  double sum = 0;
  for (size_t j = 0; j < atoms.nodes.size(); ++j) sum += atoms.weights[j] * atoms.nodes[j];
  return sum / atoms.mass;
}

}  // namespace

// E exp(2 pi i k t / period) of the tilted sum, for k < count.
struct Spectrum : Waves {
  double total = 0, tail = 0;  // sums of moduli: all, and a bound over the upper half

  Spectrum(const Summands& terms, size_t count) : Waves(count, 1) {
    const FlushSubnormals flush;
    Sum shift = terms.shift;
    if (terms.has_closed_forms) {
      const double decay = terms.normal_variance * terms.radians(1) * terms.radians(1) / 2;
      kernels().closed_spectrum(
          {0, decay, terms.shapes.data(), terms.slopes.data(), terms.shapes.size()}, re.data(),
          im.data(), count);
    }
    const std::vector<double>& widths = terms.widths;
    parallel_ranges(widths.size(), 1 + kWorkBetweenPolls / count, 1, [&](size_t begin, size_t end) {
      kernels().uniform_spectrum(widths.data() + begin, end - begin, terms.tilt, terms.period,
                                 re.data(), im.data(), count);
    });
    std::vector<double> envelope(count / 2);
    for (size_t k = count / 2; k < count; ++k) envelope[k - count / 2] = modulus(k);
    size_t alive = count;
    for (const auto& [factor, equal] : terms.tables) {
      poll();
      alive = without_dead_end(alive, envelope);
      multiply_by_table(terms, *factor, equal, alive, envelope, shift);
    }
    if (shift.value() != 0) {
      Waves turn(alive);
      const double turns = (std::remainder(shift.high, terms.period) + shift.low) / terms.period;
      kernels().closed_spectrum({turns, 0, nullptr, nullptr, 0}, turn.re.data(), turn.im.data(),
                                alive);
      multiply(turn);
    }
    for (size_t k = 0; k < alive; ++k) total += modulus(k);
    for (double bound : envelope) tail += bound;
  }

  // No factor's modulus is above 1, so a frequency that has died needs no more work.
  size_t without_dead_end(size_t alive, const std::vector<double>& envelope) {
    const size_t half = envelope.size();
    size_t end = alive;
    while (end > 1 && (end > half ? envelope[end - 1 - half] : modulus(end - 1)) < kDeadSpectrum)
      --end;
    end = round_up(end, kSpectrumBlock);
    for (size_t k = end; k < alive; ++k) re[k] = im[k] = 0;
    return end;
  }

  // The factors are moved towards zero, where phases keep their digits, and `shift` makes up for
  // it.
  void multiply_by_table(const Summands& terms, const Factor& factor, size_t equal, size_t alive,
                         std::vector<double>& envelope, Sum& shift) {
    const bool multimodal = factor.table->multimodal;
    const double highest = terms.radians(alive), times = static_cast<double>(equal);
    const Atoms atoms(TiltedTable(factor, terms.tilt, multimodal ? kInfinity : highest), highest);
    const bool few = atoms.nodes.size() <= kMostSummedAtoms;
    const double centre = few ? mean_of(atoms) : 0;
    Waves own = few ? summed_spectrum(atoms, centre, terms.period, alive)
                    : spread_spectrum(atoms, terms.period, alive);
    own.re[0] = 1;
    own.raise(equal);
    multiply(own);
    shift.add(times * centre);
    // The spectrum of a comb comes back after it has died away, so only its bound counts.
    const size_t half = envelope.size();
    const double bound =
        std::pow(std::min(1.0, atoms.variation / atoms.mass / terms.radians(half)), times);
    for (size_t k = half; k < alive; ++k) envelope[k - half] *= multimodal ? bound : own.modulus(k);
  }

  // The largest modulus from the grid's own frequency on.
  double aliasing(double period) const {
    double largest = 0;
    for (size_t k = 1; k < re.size(); ++k) {
      if (static_cast<double>(k + 1) > period) largest = std::max(largest, modulus(k));
    }
    return largest;
  }

  // The shortest lattice on which interpolation loses no more than `allowed`.
  size_t lattice_length(double allowed) const {
    constexpr double kIgnoredShare = 1e-3;  // calibrated: of `allowed`, in one frequency
    double moment = 0;
    size_t needed = power_of_two_from(kStencil);
    for (size_t k = 1; k < re.size(); ++k) {
      const double angle = 2 * kPi * static_cast<double>(k), cube = angle * angle * angle;
      if (modulus(k) < kIgnoredShare * allowed) continue;
      moment += modulus(k) * (cube * cube) * (cube * cube);
      needed = 4 * k;
    }
    const double resolved = std::pow(kStencilError * moment / allowed, 1.0 / kStencil);
    return power_of_two_from(std::max(needed, static_cast<size_t>(resolved)));
  }
};

namespace {

// Long enough that the images of the tilted density stay out of the window.
double period_of(const Flank& flank, const Window& window) {
  constexpr double kLogImage = -42;  // derived: exp(-42) is well below rounding
  const double low = tail_bound(flank.factors, window.tilt, window.law, kLogImage, -1);
  const double high = tail_bound(flank.factors, window.tilt, window.law, kLogImage, 1);
  const auto first = static_cast<double>(flank.origin + window.begin);
  const auto last = static_cast<double>(flank.origin + window.end - 1);
  // Calibrated. The margin keeps the frequencies off the zeros of a dominant factor's spectrum.
  constexpr double kMargin = 1.03, kShortestPeriod = 1e-3;
  return kMargin * std::max({high - first, last - low, kShortestPeriod});
}

}  // namespace

std::optional<SmoothWindow> SmoothWindow::make(const Flank& flank, const Window& window,
                                               size_t most_frequencies) {
  const double period = period_of(flank, window);
  const double least = kNormalFrequencies * period / std::sqrt(window.law.variance);
  if (!(least <= static_cast<double>(most_frequencies))) return std::nullopt;
  const Summands terms(flank.factors, window.tilt, period);
  size_t first_try = power_of_two_from(std::max(kFewestFrequencies, static_cast<size_t>(least)));
  while (first_try < most_frequencies &&
         terms.hopeful_level(first_try / 2, window.law.variance) > kLogHopeless)
    first_try *= 2;
  for (size_t count = first_try;; count *= 2) {
    const Spectrum spectrum(terms, count);
    const bool last_try = count >= most_frequencies;
    if (spectrum.tail <= tail_tolerance(count, last_try) * spectrum.total) {
      return SmoothWindow(window, spectrum, period);
    }
    if (last_try) return std::nullopt;
  }
}

SmoothWindow::SmoothWindow(const Window& window, const Spectrum& spectrum, double period)
    : tilt_(window.tilt),
      log_mass_(window.law.log_mass + std::log(2 / period)),
      aliasing_(spectrum.aliasing(period)) {
  // Calibrated: the transform's rounding, what was cut off, and interpolation's share of the two.
  const double rounding = 4 * kEpsilon * spectrum.total, truncation = spectrum.tail / 4;
  constexpr double kInterpolationShare = 1.0 / 16;
  noise_ = rounding + truncation;
  const size_t length = spectrum.lattice_length(kInterpolationShare * noise_);
  spacing_ = period / static_cast<double>(length);

  lattice_.resize(length + kStencil);
  for (size_t k = 0; k < std::min(spectrum.re.size(), length / 2); ++k) {
    lattice_[2 * k] = spectrum.re[k];
    lattice_[2 * k + 1] = spectrum.im[k];
  }
  inverse_rdft(lattice_.data(), length);
  std::copy_n(lattice_.data(), kStencil, lattice_.data() + length);  // so no stencil wraps round

  const auto run = static_cast<size_t>(std::min<double>(kLongestRun, spacing_ + 2));
  growth_.resize(round_up(run, kMaxLanes));
  for (size_t j = 0; j < run; ++j) growth_[j] = std::exp(tilt_ * static_cast<double>(j));
}

void SmoothWindow::evaluate(double start, size_t count, double log_unit, double* out) const {
  const size_t length = lattice_.size() - kStencil;
  for (size_t done = 0; done < count;) {
    const double t = start + static_cast<double>(done), cell = std::floor(t / spacing_);
    const double offset = std::fma(-cell, spacing_, t);
    const auto run = static_cast<size_t>(
        std::clamp(std::ceil(spacing_ - offset), 1.0, static_cast<double>(count - done)));
    const double* stencil = &lattice_[stencil_start(cell, length)];
    // Differences from one point keep the rounding of the weights out of the sum.
    double monomials[kStencil] = {};
    for (size_t i = 0; i < kStencil; ++i) {
      const double rise = stencil[i] - stencil[kBefore];
      for (size_t k = 0; k < kStencil; ++k) monomials[k] += rise * kLagrange.monomials[i][k];
    }
    monomials[0] += stencil[kBefore];
    kernels().untilt(monomials, offset / spacing_ - 0.5, 1 / spacing_, noise_,
                     std::exp((log_mass_ + tilt_ * t) + log_unit), growth_.data(), out + done, run);
    done += run;
  }
}

}  // namespace ridgequad
