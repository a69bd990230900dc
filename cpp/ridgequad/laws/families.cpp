#include "ridgequad/laws/families.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace ridgequad {
namespace {

void require(bool holds) {
  if (!holds) throw std::invalid_argument("has invalid parameters");
}

double positive(double shape) {
  require(shape > 0 && shape < kInfinity);
  return shape;
}

// log(x / y), given also x - y. It keeps its digits near y, where a narrow law needs them.
double log_ratio(double x, double y, double difference) {
  return std::abs(difference) < y / 2 ? std::log1p(difference / y) : std::log(x / y);
}

// log(1 + exp(x))
double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

// log(1 + x^2), where the square may overflow.
double log_one_plus_square(double x) {
  return std::abs(x) < 1e100 ? std::log1p(x * x) : 2 * std::log(std::abs(x));
}

// The law of minus the variable.
Formulas reflected(const Formulas& law) {
  return {-law.high, -law.low, -law.centre, law.spread,
          [log_density = law.log_density](double x) { return log_density(-x); }};
}

// A law on the whole line that is symmetric about zero.
Formulas even(std::function<double(double)> log_density) {
  return {-kInfinity, kInfinity, 0, 1, std::move(log_density), {}, true};
}

// The recurrences below are those of Legendre, Hermite, Laguerre, Jacobi, Stieltjes-Wigert and
// Romanovski. Differences from the mean are worked out by hand, so a narrow law loses no digits.

Formulas uniform() {
  Formulas law{-1, 1, 0, 1, [](double) { return 0.0; }, {}, true};
  law.recurrence = [](double k) { return RecurrenceTerm{0, k / std::sqrt(4 * k * k - 1)}; };
  law.form = Form::kUniform;
  return law;
}

Formulas normal() {
  Formulas law = even([](double x) { return -x * x / 2; });
  law.recurrence = [](double k) { return RecurrenceTerm{0, std::sqrt(k)}; };
  law.form = Form::kNormal;
  return law;
}

Formulas gamma(double shape, double unit) {
  const double mean = positive(shape) * unit;
  Formulas law{0, kInfinity, mean, std::sqrt(shape) * unit, [=](double x) {
                 return (shape - 1) * log_ratio(x, mean, x - mean) - (x - mean) / unit;
               }};
  law.recurrence = [=](double k) {
    return RecurrenceTerm{2 * k * unit, unit * std::sqrt(k * (k - 1 + shape))};
  };
  law.form = Form::kGamma;
  law.shape = shape;
  law.unit = unit;
  return law;
}

Formulas beta(double p, double q) {
  const double s = positive(p) + positive(q), mean = p / s, rest = q / s;
  Formulas law{0, 1, mean, std::sqrt(mean * rest / (s + 1)), [=](double x) {
                 const double from_mean = mean < rest ? x - mean : rest - (1 - x);
                 return (p - 1) * log_ratio(x, mean, from_mean) +
                        (q - 1) * log_ratio(1 - x, rest, -from_mean);
               }};
  law.mirrored = p == q;
  law.recurrence = [=](double k) {
    const double t = 2 * (k - 1) + s, ratio = k > 1 ? (k - 2 + s) / (t - 1) : 1;
    return RecurrenceTerm{(q - p) / s * 2 * k * (k - 1 + s) / (t * (t + 2)),
                          std::sqrt(k * ((k - 1 + p) / t) * ((k - 1 + q) / t) * ratio / (t + 1))};
  };
  return law;
}

Formulas lognormal(double sigma) {
  const double v = positive(sigma) * sigma, mean = std::exp(v / 2);
  Formulas law{0, kInfinity, mean, std::min(sigma, 1.0), [=](double x) {
                 const double y = std::log(x);
                 return -y * y / (2 * v) - y;
               }};
  law.kinks = {1};  // the median, which is far below the mean of a wide law
  law.recurrence = [=](double k) {
    return RecurrenceTerm{
        mean * (std::expm1(2 * k * v) + std::exp((k - 1) * v) * std::expm1(k * v)),
        std::exp((1.5 * k - 1) * v) * std::sqrt(std::expm1(k * v))};
  };
  return law;
}

Formulas student(double df) {
  const double root = std::sqrt(positive(df));
  Formulas law = even([=](double x) { return -(df + 1) / 2 * log_one_plus_square(x / root); });
  law.recurrence = [=](double k) {
    const double fall = (1 - 2 * k / df) * (1 - 2 * (k - 1) / df);
    return RecurrenceTerm{0, std::sqrt(k * (1 - (k - 1) / df) / fall)};
  };
  law.most_order = df;
  return law;
}

Formulas trapezoid(double rise, double fall) {
  require(0 <= rise && rise <= fall && fall <= 1);
  const auto log_density = [=](double x) {
    return x < rise ? std::log(x / rise) : x > fall ? std::log((1 - x) / (1 - fall)) : 0.0;
  };
  return {0, 1, (rise + fall) / 2 * 0.75 + 0.125, 0.25, log_density, {rise, fall}};
}

Formulas truncated_normal(double low, double high) {
  require(low < high);
  const double mode = std::clamp(0.0, low, high);
  const double spread = std::min(1 / (1 + std::abs(mode)), (high - low) / 4);
  return {low, high, std::clamp(mode, low + spread, high - spread), spread,
          [=](double x) { return -(x - mode) * (x + mode) / 2; }};
}

// The law of G^(1 / power) for a gamma variable G of this shape, times `unit`.
Formulas generalised_gamma(double shape, double power, double unit = 1) {
  const double centre = unit * std::pow(positive(shape), 1 / power);
  const double spread = centre * std::min(1.0, 1 / (std::abs(power) * std::sqrt(shape)));
  return {0, kInfinity, centre, spread, [=](double x) {
            const double y = log_ratio(x, centre, x - centre);
            return (shape * power - 1) * y - shape * std::expm1(power * y);
          }};
}

Formulas weibull(double c) { return generalised_gamma(1, positive(c)); }
Formulas chi(double df) { return generalised_gamma(df / 2, 2, std::sqrt(2.0)); }

Formulas gumbel() {
  return {-kInfinity, kInfinity, 0, 1, [](double x) { return -x - std::exp(-x); }};
}

Formulas logistic() {
  return even([](double x) { return -x - 2 * softplus(-x); });
}

Formulas laplace() {
  return even([](double x) { return -std::abs(x); });
}

// Pareto's law from `start` on: 1 for SciPy's pareto, and 0 for its lomax.
Formulas pareto(double index, double start) {
  const double spread = std::min(1.0, 1 / positive(index));
  return {start, kInfinity, start + spread, spread,
          [=](double x) { return -(index + 1) * std::log1p(x - start); }};
}

Formulas log_logistic(double c) {
  return {0, kInfinity, 1, std::min(1.0, 1 / positive(c)), [=](double x) {
            const double y = std::log(x);
            return (c - 1) * y - 2 * softplus(c * y);
          }};
}

Formulas log_uniform(double low, double high) {
  require(positive(low) < positive(high));
  const double centre = std::sqrt(low) * std::sqrt(high);
  return {low, high, centre, std::min(low, high - low), [](double x) { return -std::log(x); }};
}

using Shapes = const std::vector<double>&;

struct NamedFamily {
  const char* name;
  size_t shapes;
  Formulas (*member)(Shapes);
};

// To add a family, add its line here. Any other reaches the core as a table of its log-density.
constexpr NamedFamily kFamilies[] = {
    {"arcsine", 0, [](Shapes) { return beta(0.5, 0.5); }},
    {"beta", 2, [](Shapes s) { return beta(s[0], s[1]); }},
    {"cauchy", 0, [](Shapes) { return student(1); }},
    {"chi", 1, [](Shapes s) { return chi(s[0]); }},
    {"chi2", 1, [](Shapes s) { return gamma(s[0] / 2, 2); }},
    {"erlang", 1, [](Shapes s) { return gamma(s[0], 1); }},
    {"expon", 0, [](Shapes) { return gamma(1, 1); }},
    {"fisk", 1, [](Shapes s) { return log_logistic(s[0]); }},
    {"gamma", 1, [](Shapes s) { return gamma(s[0], 1); }},
    {"gumbel_l", 0, [](Shapes) { return reflected(gumbel()); }},
    {"gumbel_r", 0, [](Shapes) { return gumbel(); }},
    {"halfnorm", 0, [](Shapes) { return truncated_normal(0, kInfinity); }},
    {"invgamma", 1, [](Shapes s) { return generalised_gamma(s[0], -1); }},
    {"invweibull", 1, [](Shapes s) { return generalised_gamma(1, -positive(s[0])); }},
    {"laplace", 0, [](Shapes) { return laplace(); }},
    {"logistic", 0, [](Shapes) { return logistic(); }},
    {"lognorm", 1, [](Shapes s) { return lognormal(s[0]); }},
    {"loguniform", 2, [](Shapes s) { return log_uniform(s[0], s[1]); }},
    {"lomax", 1, [](Shapes s) { return pareto(s[0], 0); }},
    {"maxwell", 0, [](Shapes) { return chi(3); }},
    {"norm", 0, [](Shapes) { return normal(); }},
    {"pareto", 1, [](Shapes s) { return pareto(s[0], 1); }},
    {"rayleigh", 0, [](Shapes) { return chi(2); }},
    {"t", 1, [](Shapes s) { return student(s[0]); }},
    {"trapezoid", 2, [](Shapes s) { return trapezoid(s[0], s[1]); }},
    {"triang", 1, [](Shapes s) { return trapezoid(s[0], s[0]); }},
    {"truncnorm", 2, [](Shapes s) { return truncated_normal(s[0], s[1]); }},
    {"uniform", 0, [](Shapes) { return uniform(); }},
    {"weibull_max", 1, [](Shapes s) { return reflected(weibull(s[0])); }},
    {"weibull_min", 1, [](Shapes s) { return weibull(s[0]); }},
};

}  // namespace

std::vector<std::string> family_names() {
  std::vector<std::string> names;
  for (const NamedFamily& family : kFamilies) names.emplace_back(family.name);
  return names;
}

Formulas formulas_of(const std::string& family, const std::vector<double>& shapes) {
  for (const NamedFamily& known : kFamilies) {
    if (family != known.name) continue;
    if (shapes.size() != known.shapes)
      throw std::invalid_argument("takes " + std::to_string(known.shapes) + " shape parameters");
    return known.member(shapes);
  }
  throw std::invalid_argument("is not a family that is known by name");
}

}  // namespace ridgequad
