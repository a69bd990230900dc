// The kernels against closed forms, without Python: for sanitizers, emulators and cross-compilers.
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <random>
#include <stdexcept>
#include <utility>
#include <vector>

#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/distribution/distribution.hpp"
#include "ridgequad/distribution/tail.hpp"
#include "ridgequad/grid/density.hpp"
#include "ridgequad/grid/fft.hpp"
#include "ridgequad/rules/caratheodory.hpp"
#include "ridgequad/rules/compression.hpp"
#include "ridgequad/rules/fold.hpp"
#include "ridgequad/rules/profile.hpp"

namespace {

using namespace ridgequad;
using Vector = std::vector<double>;
using Complex = std::complex<double>;

constexpr unsigned kThreads = 4;
int failures = 0;

void expect(const char* what, double error, double tolerance = 0) {
  if (std::abs(error) <= tolerance) return;
  std::printf("FAILED %s: off by %.2e, where %.0e is allowed\n", what, error, tolerance);
  ++failures;
}

Vector draws(size_t count) {
  std::mt19937_64 engine(count);
  Vector x(count);
  for (double& entry : x) entry = static_cast<double>(engine() >> 11) * 0x1p-52 - 1;
  return x;
}

void check_correlation() {
  Vector x = draws(1001);
  for (double& entry : x) entry = std::exp(40 * entry);
  Vector logs = x, roots = x;
  kernels().log_bases(logs.data(), logs.size());
  kernels().powers(logs.data(), -0.5, roots.data(), logs.size());
  for (size_t j = 0; j < x.size(); ++j) {
    expect("log(1 + x)", logs[j] / std::log1p(x[j]) - 1, 1e-15);
    expect("power", roots[j] * std::sqrt(1 + x[j]) - 1, 1e-14);
  }
}

void check_fft() {
  for (size_t n = 2; n <= 1 << 19; n *= 2) {
    const Vector x = draws(n);
    Vector spectrum = x, threaded = x;
    rdft(spectrum.data(), n);
    rdft(threaded.data(), n, kThreads);
    expect("FFT on threads", spectrum != threaded);
    for (size_t k : {size_t{1}, n / 3, n / 2 - 1}) {
      if (k == 0 || k == n / 2) continue;
      double cosine = 0, sine = 0;
      for (size_t j = 0; j < n; ++j) {
        const double angle = 2 * kPi * real(j * k % n) / real(n);
        cosine += x[j] * std::cos(angle);
        sine += x[j] * std::sin(angle);
      }
      expect("FFT", std::hypot(spectrum[2 * k] - cosine, spectrum[2 * k + 1] - sine),
             1e-15 * real(n));
    }
    inverse_rdft(spectrum.data(), n, kThreads);
    for (size_t j = 0; j < n; j += 1 + n / 500)
      expect("inverse FFT", spectrum[j] * 2 / real(n) - x[j], 4e-15);
  }
}

// The density of the factors, whose support is [0, length].
struct Grid {
  Vector values;
  double step;
  bool smooth;

  Grid(const Factors& factors, double length, size_t size)
      : values(size), step(length / real(size - 1)) {
    Vector threaded(size);
    smooth = convolve(factors, 0, 0, step, size, values.data(), 1);
    convolve(factors, 0, 0, step, size, threaded.data(), kThreads);
    expect("density on threads", values != threaded);
  }

  // The point nearest to t, and the value there.
  std::pair<double, double> near(double t) const {
    const auto j = static_cast<size_t>(std::lround(t / step));
    return {real(j) * step, values[j]};
  }
};

// exp(-x), tabulated from its log-density as any law of the user's is.
Law tabulated_exponential() {
  const auto log_density = [](const double* x, size_t count, double* logs) {
    for (size_t j = 0; j < count; ++j) logs[j] = -x[j];
  };
  return Law(tabulate(log_density, 0, kInfinity, {1}, 1), 0, kInfinity, true);
}

double gamma_density(double shape, double t) {
  return std::pow(t, shape - 1) * std::exp(-t) / std::tgamma(shape);
}

void check_density() {
  // Irwin and Hall: below 1, the sum of m uniforms on [0, 1] has the density t^(m - 1) / (m - 1)!.
  for (size_t m : {size_t{2}, size_t{10}, size_t{40}}) {
    const auto [t, value] = Grid(Factors(m, Factor{nullptr, 1}), real(m), (1 << 19) + 1).near(0.2);
    expect("uniform sum", value * std::tgamma(real(m)) / std::pow(t, real(m - 1)) - 1, 1e-10);
  }
  // These take masses on the grid, a spline, and spectra.
  const Law pole("gamma", {0.5}), plain = tabulated_exponential();
  for (const auto& [law, m] : {std::pair{&pole, size_t{3}}, {&plain, 3}, {&plain, 16}}) {
    const Factor factor{&law->table(), 1};
    const auto [t, value] =
        Grid(Factors(m, factor), factor.width() * real(m), (1 << 18) + 1).near(4);
    expect("gamma sum", value / gamma_density(real(m) * law->mean, t) - 1,
           law == &pole ? 1e-4 : 1e-9);
  }
}

// Unequal uniforms make a spline, which is a sum of truncated powers.
void check_spline() {
  const Vector widths = {10, 7, 4, 2.5};
  for (size_t m : {size_t{3}, size_t{4}}) {
    Factors factors;
    double length = 0, volume = std::tgamma(real(m));
    for (size_t i = 0; i < m; ++i) {
      factors.push_back({nullptr, widths[i]});
      length += widths[i];
      volume *= widths[i];
    }
    const Grid grid(factors, length, (1 << 19) + 3);
    for (size_t j = 1; j < grid.values.size() / 2; j += 1 + j / 8) {
      double exact = 0;
      for (size_t subset = 0; subset < size_t{1} << m; ++subset) {
        double t = real(j) * grid.step, sign = 1;
        for (size_t i = 0; i < m; ++i) {
          if (subset >> i & 1) t -= widths[i], sign = -sign;
        }
        if (t > 0) exact += sign * std::pow(t, real(m - 1)) / volume;
      }
      expect("spline", grid.values[j] / exact - 1, 1e-11);
    }
  }
}

void check_spectra() {
  constexpr size_t count = 3 * kSpectrumBlock, atoms = 2 * kMaxLanes;
  const double shapes[] = {0.5, 3}, slopes[] = {-0.3, 0.02}, turn = 0.137, decay = 1e-3;
  Vector re(count), im(count);
  kernels().closed_spectrum({turn, decay, shapes, slopes, 2}, re.data(), im.data(), count);
  for (size_t k = 0; k < count; ++k) {
    Complex exact = std::polar(std::exp(-decay * real(k * k)), 2 * kPi * turn * real(k));
    for (size_t j = 0; j < 2; ++j) exact *= std::pow(Complex(1, -slopes[j] * real(k)), -shapes[j]);
    expect("closed spectrum", std::abs(Complex(re[k], im[k]) / exact - 1.0), 1e-13);
  }
  const Vector turns = draws(atoms), weights = draws(atoms + 1);
  re = im = Vector(count);
  kernels().fourier_sum(turns.data(), weights.data(), atoms, re.data(), im.data(), count);
  for (size_t k = 0; k < count; ++k) {
    Complex exact = 0;
    for (size_t j = 0; j < atoms; ++j)
      exact += weights[j] * std::polar(1.0, 2 * kPi * turns[j] * real(k));
    expect("Fourier sum", std::abs(Complex(re[k], im[k]) - exact), 1e-12);
  }
}

// Equal masses at 0, ..., size - 1 have the discrete Chebyshev polynomials.
void check_lanczos() {
  constexpr size_t size = 300007, n = 40;
  for (size_t stride : {size_t{1}, size_t{7919}}) {
    Vector nodes(size), weights(size, 1), alpha(n), beta(n), threaded(n);
    for (size_t j = 0; j < size; ++j) nodes[j] = real(j * stride % size);
    measure_recurrence(nodes.data(), weights.data(), size, n, alpha.data(), beta.data(), 1);
    measure_recurrence(nodes.data(), weights.data(), size, n, alpha.data(), threaded.data(),
                       kThreads);
    expect("Lanczos on threads", beta != threaded);
    for (size_t k = 1; k < n; ++k) {
      const double square = real(k * k) * real(size * size - k * k) / real(16 * k * k - 4);
      expect("Lanczos", beta[k] / std::sqrt(square) - 1, 1e-13);
    }
  }
}

// alpha, then beta, of a centred uniform or exponential input.
Vector standard_recurrence(size_t n, bool uniform) {
  Vector rows(2 * n, 0);
  for (size_t k = 1; k < n; ++k) {
    rows[k] = uniform ? 0 : 2 * real(k);
    rows[n + k] = uniform ? real(k) / std::sqrt(real(4 * k * k - 1)) : real(k);
  }
  rows[n] = 1;
  return rows;
}

// The mean of exp(u) is the product of the inputs' moment generating functions.
void check_fold(size_t m, bool uniform) {
  constexpr size_t n = 21;
  const Vector recurrence = standard_recurrence(n, uniform);
  const Marginals inputs{m, n, {}, {}, {}, {}, {}, recurrence.data(), uniform};
  Vector a = draws(m), rule(kRuleRows * n), values(n), gradient(m);
  for (double& entry : a) entry /= 4 * std::sqrt(real(m));
  fold_rule(a.data(), inputs, rule.data(), kThreads);
  double mean = 0, exact = 1;
  for (size_t j = 0; j < n; ++j) mean += rule[kWeights * n + j] * (values[j] = std::exp(rule[j]));
  for (double x : a) exact *= uniform ? std::sinh(x) / x : std::exp(-x) / (1 - x);
  expect("rule", mean / exact - 1, 1e-13);
  fold_gradient(a.data(), inputs, rule.data(), values.data(), values.data(), gradient.data(),
                kThreads);
  for (size_t i = 0; i < m; ++i) {
    const double x = a[i], slope = uniform ? 1 / std::tanh(x) - 1 / x : x / (1 - x);
    expect("gradient", gradient[i] - exact * slope, 1e-9);  // the closed form cancels
  }
}

void check_batch() {
  constexpr size_t count = 1001, m = 9, n = 12;
  const Vector recurrence = standard_recurrence(n, true);
  const Marginals inputs{m, n, {}, {}, {}, {}, {}, recurrence.data(), true};
  Vector directions = draws(count * m), nodes(count * n), weights(count * n);
  fold_rules(directions.data(), count, inputs, nodes.data(), weights.data(), kThreads);
  for (size_t row = 0; row < count; ++row) {
    double variance = 0, exact = 0;
    for (size_t j = row * n; j < (row + 1) * n; ++j) variance += weights[j] * nodes[j] * nodes[j];
    for (size_t i = row * m; i < (row + 1) * m; ++i) exact += directions[i] * directions[i] / 3;
    expect("batch", variance / exact - 1, 1e-14);
  }
  directions[700 * m] = std::nan("");
  try {
    fold_rules(directions.data(), count, inputs, nodes.data(), weights.data(), kThreads);
    expect("refusal of a bad row", 1);
  } catch (const std::domain_error&) {
  }
}

// The orthonormal Legendre polynomial of degree 2.
void check_profile() {
  constexpr size_t rows = 100003, m = 3;
  const Vector recurrence = standard_recurrence(3, true), points = draws(rows * m);
  const double coefficients[] = {0, 0, 1}, a[] = {0.5, -0.25, 0.125}, centre[m] = {};
  const Profile profile{3, 1, &recurrence[0], &recurrence[3], coefficients};
  Vector values(rows), slopes(rows);
  evaluate_ridge(profile, points.data(), rows, m, a, centre, false, values.data(), kThreads);
  evaluate_ridge(profile, points.data(), rows, m, a, centre, true, slopes.data(), kThreads);
  for (size_t r = 0; r < rows; ++r) {
    const double* x = &points[r * m];
    const double u = a[0] * x[0] + a[1] * x[1] + a[2] * x[2];
    expect("profile", values[r] - std::sqrt(1.25) * (3 * u * u - 1), 4e-15);
    expect("slope", slopes[r] - std::sqrt(45.0) * u, 4e-15);
  }
}

// Within one width of the top of m uniform terms on [0, 1], the tail is a simplex.
void check_tails(size_t m) {
  const Law uniform("uniform", {});
  const Inputs inputs(m, {&uniform, 0.5, 0.5, 0, 1});
  const Vector ones(m, 1.0);
  const double depth = 0.75, share = std::pow(depth, real(m)) / std::tgamma(real(m + 1));
  Vector gradient(m);
  const auto value = [&](Question question, double given) {
    return answer_tail(question, inputs, ones.data(), given, gradient.data()).value;
  };
  expect("exceedance", value(Question::kExceedance, real(m) - depth) / share - 1, 1e-11);
  expect("threshold", value(Question::kThreshold, share) - (real(m) - depth), 1e-12);
  value(Question::kShortfall, share);
  for (const double mean : gradient) expect("tail mean", mean - (1 - depth / real(m + 1)), 1e-11);
}

// Exponentials of rates 1 to m add up to the largest of m standard ones. The threads share a law
// that none has prepared.
void check_tabulated_tails(size_t m) {
  const Law law = tabulated_exponential();
  const Inputs inputs(m, {&law, 0, 1, 0, kInfinity});
  Vector a(m), errors(8);
  for (size_t i = 0; i < m; ++i) a[i] = 1 / real(i + 1);
  const auto exact = [&](double t) { return -std::expm1(real(m) * std::log1p(-std::exp(-t))); };
  Distribution distribution(inputs, a);
  parallel_for(errors.size(), kThreads, [&](size_t j) {
    Vector gradient(m), points(100), shares(100);
    const double t = 0.5 + 4 * real(j);
    errors[j] = std::abs(
        answer_tail(Question::kExceedance, inputs, a.data(), t, gradient.data()).value / exact(t) -
        1);
    for (size_t k = 0; k < points.size(); ++k) points[k] = t + real(k) / 1000;
    distribution.shares(Frame::kValues, true, 0, points.data(), points.size(), shares.data());
    errors[j] += std::abs(shares[77] / exact(points[77]) - 1);
  });
  for (const double error : errors) expect("tabulated tail", error, 1e-10);
}

// A sum of Cauchy terms is one. A difference of gammas is at its pole where a beta variable is.
void check_hard_tails() {
  const Law cauchy("cauchy", {}), gamma("gamma", {0.5});
  const double a[] = {1, -2, 0.5}, b[] = {1, -3};
  double gradient[3];
  const Inputs heavy(3, {&cauchy, 0, 1, -kInfinity, kInfinity}),
      poles(2, {&gamma, 0, 1, 0, kInfinity});
  for (const double p : {0.2, 1e-12}) {
    const double t = answer_tail(Question::kThreshold, heavy, a, p, gradient).value;
    expect("heavy tail", t * std::tan(kPi * p) / 3.5 - 1, 1e-10);
    expect("its gradient", gradient[1] * 3.5 / t + 1, 1e-9);
  }
  expect("at a pole", answer_tail(Question::kExceedance, poles, b, 0, gradient).value * 3 - 1,
         1e-10);
}

// The basis is the unit vectors, so each row of the tableau is a spare vector itself.
void check_caratheodory(size_t size, size_t spare) {
  const Vector vectors = draws(spare * size), costs(size + spare, 1.0);
  const auto sum = [&](const Vector& amounts, size_t i) {
    double total = amounts[i];
    for (size_t j = 0; j < spare; ++j) total += amounts[size + j] * vectors[j * size + i];
    return total;
  };
  const Vector before(size + spare, 1.0);
  Vector tableau = vectors, after = before;
  caratheodory(tableau.data(), spare, size, costs.data(), after.data());
  size_t positive = 0;
  for (const double amount : after) {
    expect("negative amount", amount < 0);
    positive += amount > 0;
  }
  expect("too many vectors", positive > size);
  for (size_t i = 0; i < size; ++i) expect("kept sum", sum(after, i) - sum(before, i), 1e-12);
}

}  // namespace

int main() {
  check_correlation();
  check_fft();
  check_density();
  check_spline();
  check_spectra();
  check_lanczos();
  for (size_t m : {size_t{1}, size_t{25}, size_t{1500}}) check_fold(m, true), check_fold(m, false);
  check_batch();
  check_profile();
  for (size_t spare : {size_t{0}, size_t{1}, size_t{45}}) check_caratheodory(30, spare);
  for (size_t m : {size_t{3}, size_t{25}}) check_tails(m);
  for (size_t m : {size_t{2}, size_t{12}}) check_tabulated_tails(m);
  check_hard_tails();
  std::printf("%s kernels: %d failures\n", kernels().name, failures);
  return failures != 0;
}
