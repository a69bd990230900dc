#include "ridgequad/distribution/generating.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

using Complex = std::complex<double>;
using Rule = StandardLaw::Rule;

constexpr double kLogRounding = -36;
constexpr size_t kRuleSizes[] = {8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512};
// A tabulated term's envelope is its largest value at kMaxLanes frequencies that span this factor.
constexpr double kProbeSpan = 1.6;

double real(size_t k) { return static_cast<double>(k); }

double shape_of(const Term& term) { return term.law->deviation * term.law->deviation; }

// The shortest rule that gives the term's function at tilt + i omega, or null.
const Rule* rule_for(const Term& term, double tilt, double omega) {
  const double slope = term.scale * tilt;
  const double log_size = std::log(std::abs(term.scale) * std::hypot(tilt, omega));
  for (const Rule& rule : term.law->rules) {
    const size_t n = rule.nodes.size(), end = slope > 0 ? n - 1 : 0;
    const double error = 2 * real(n) * log_size + rule.log_remainder;
    // The derivative is largest at the end, which has at least its own weight under the tilt.
    if (error < kLogRounding &&
        error + std::min(slope * rule.nodes[end], -std::log(rule.weights[end])) < kLogRounding)
      return &rule;
  }
  return nullptr;
}

// A rule under a tilt.
struct TiltedRule {
  const std::vector<double>& nodes;
  std::vector<double> weights;  // they sum to one
  double log_mass;

  TiltedRule(const Rule& rule, double slope) : nodes(rule.nodes), weights(rule.weights) {
    const double top = slope * (slope > 0 ? nodes.back() : nodes.front());
    double mass = 0;
    for (size_t j = 0; j < nodes.size(); ++j) {
      weights[j] *= std::exp(slope * nodes[j] - top);
      mass += weights[j];
    }
    for (double& weight : weights) weight /= mass;
    log_mass = top + std::log(mass);
  }

  // The sum of the weights times exp(i (first + k) step node), for each k of `out`.
  void transform(double step, double first, Frequencies& out) const {
    std::vector<double> turns(nodes);
    for (double& turn : turns) turn *= step / (2 * kPi);
    kernels().atom_spectrum(turns.data(), weights.data(), nodes.size(), first, out.re.data(),
                            out.im.data(), out.size());
  }
};

// The longest rule stands in while a tilt is sought; log_envelope refuses it afterwards.
TiltedRule tilted_rule(const Term& term, double tilt, double omega) {
  const Rule* rule = rule_for(term, tilt, omega);
  return {rule ? *rule : term.law->rules.back(), term.scale * tilt};
}

double last_frequency(const Frequencies& values) { return real(values.size() - 1) * values.step; }

// A product of many numbers in (0, 1], with a logarithm only now and then.
class LogProduct {
  double logs_ = 0, product_ = 1;

 public:
  void multiply(double factor) {
    product_ *= factor;
    if (product_ < 1e-100) {
      logs_ += std::log(product_);
      product_ = 1;
    }
  }
  double value() const { return logs_ + std::log(product_); }
};

void multiply(Frequencies& values, size_t k, Complex factor) {
  const double re = values.re[k], im = values.im[k];
  values.re[k] = re * factor.real() - im * factor.imag();
  values.im[k] = re * factor.imag() + im * factor.real();
}

double gamma_moment(const Term& term, const Frequencies& weights) {
  const double x = term.scale * weights.tilt;
  double sum = 0;
  for (size_t k = 0; k < weights.size(); ++k) {
    const double y = term.scale * weights.step * real(k);  // z / (1 - z) at z = x + i y
    sum +=
        (weights.re[k] * (x * (1 - x) - y * y) - weights.im[k] * y) / ((1 - x) * (1 - x) + y * y);
  }
  return shape_of(term) * sum;
}

// Where the term's own transform is zero, so are the weights, and by the same rounding.
double atom_moment(const Term& term, const Frequencies& weights) {
  TiltedRule rule = tilted_rule(term, weights.tilt, last_frequency(weights));
  Frequencies plain = weights, weighted = weights;
  rule.transform(term.scale * weights.step, 0, plain);
  for (size_t j = 0; j < rule.nodes.size(); ++j) rule.weights[j] *= rule.nodes[j];
  rule.transform(term.scale * weights.step, 0, weighted);
  double sum = 0;
  for (size_t k = 0; k < weights.size(); ++k) {
    multiply(weighted, k, {plain.re[k], -plain.im[k]});
    const double size = plain.re[k] * plain.re[k] + plain.im[k] * plain.im[k];
    if (size > 0) sum += (weights.re[k] * weighted.re[k] - weights.im[k] * weighted.im[k]) / size;
  }
  return sum;
}

}  // namespace

StandardLaw::StandardLaw(Family kind, double spread, double cut, const double* alpha,
                         const double* beta, size_t n)
    : family(kind), deviation(spread), lost(cut) {
  if (family != kAtoms) return;
  for (const size_t size : kRuleSizes) {
    if (size >= n) break;
    Rule rule{{std::vector<double>(size), std::vector<double>(size)}, 0};
    gauss(alpha, beta, size, rule.nodes.data(), rule.weights.data());
    for (size_t k = 1; k <= size; ++k)
      rule.log_remainder += std::log(beta[k] * beta[k] / (real(2 * k) * real(2 * k - 1)));
    rules.push_back(std::move(rule));
  }
  if (rules.empty()) family = kNone;
}

Generating::Generating(const std::vector<Term>& terms) : terms_(terms), steepest_(kInfinity) {
  box_.reserve(round_up(terms.size(), kMaxLanes));
  for (const Term& term : terms) {
    const StandardLaw::Family family = term.law->family;
    if (family == StandardLaw::kUniform) {
      box_.push_back(std::abs(term.scale));
      mean_ -= std::abs(term.scale);
    }
    if (family == StandardLaw::kNormal) normal_variance_ += term.scale * term.scale;
    if (family == StandardLaw::kGamma && term.scale > 0)
      steepest_ = std::min(steepest_, 1 / term.scale);
  }
  box_size_ = box_.size();
  box_.resize(round_up(box_size_, kMaxLanes));
}

Tilted Generating::tilted(double tilt) const {
  Tilted law{tilt, normal_variance_ * tilt * tilt / 2, normal_variance_ * tilt, normal_variance_};
  double box[3];
  kernels().box_tilted(box_.data(), box_size_, tilt, box);
  law.log_mass += box[0];
  law.mean += box[1];
  law.variance += box[2];
  if (box_size_ == terms_.size()) return law;
  for (const Term& term : terms_) {
    const double c = term.scale, x = c * tilt;
    if (term.law->family == StandardLaw::kGamma) {
      law.log_mass -= shape_of(term) * (std::log1p(-x) + x);
      law.mean += shape_of(term) * c * x / (1 - x);
      law.variance += shape_of(term) * c * c / ((1 - x) * (1 - x));
    } else if (term.law->family == StandardLaw::kAtoms) {
      const TiltedRule rule = tilted_rule(term, tilt, 0);
      double mean = 0, variance = 0;
      for (size_t j = 0; j < rule.nodes.size(); ++j) mean += rule.weights[j] * rule.nodes[j];
      for (size_t j = 0; j < rule.nodes.size(); ++j)
        variance += rule.weights[j] * (rule.nodes[j] - mean) * (rule.nodes[j] - mean);
      law.log_mass += rule.log_mass;
      law.mean += c * mean;
      law.variance += c * c * variance;
    }
  }
  return law;
}

double Generating::log_envelope(double tilt, double omega) const {
  double logs = kernels().box_envelope(box_.data(), box_size_, tilt, omega);
  if (box_size_ == terms_.size()) return logs;
  logs -= normal_variance_ * omega * omega / 2;
  LogProduct squares;
  for (const Term& term : terms_) {
    if (term.law->family == StandardLaw::kGamma) {
      const double y = term.scale * omega / (1 - term.scale * tilt);
      logs -= shape_of(term) * std::log1p(y * y) / 2;
    } else if (term.law->family == StandardLaw::kAtoms) {
      const Rule* rule = rule_for(term, tilt, kProbeSpan * omega);
      if (!rule) return std::nan("");
      Frequencies probes{tilt, omega * (kProbeSpan - 1) / (kMaxLanes - 1),
                         std::vector<double>(kMaxLanes), std::vector<double>(kMaxLanes)};
      TiltedRule(*rule, term.scale * tilt)
          .transform(term.scale * probes.step, omega / probes.step, probes);
      double most = 1e-32;
      for (size_t k = 0; k < kMaxLanes; ++k)
        most = std::max(most, probes.re[k] * probes.re[k] + probes.im[k] * probes.im[k]);
      squares.multiply(most);
    }
  }
  return logs + squares.value() / 2;
}

double Generating::spectrum(Frequencies& values) const {
  const size_t count = values.size();
  const double tilt = values.tilt, step = values.step;
  std::fill(values.re.begin(), values.re.end(), 1.0);
  std::fill(values.im.begin(), values.im.end(), 0.0);
  kernels().box_spectrum(box_.data(), box_size_, tilt, step, values.re.data(), values.im.data(),
                         count);
  Sum shift{normal_variance_ * tilt};
  if (box_size_ == terms_.size()) return shift.value();

  std::vector<Complex> logs(count);
  for (size_t k = 0; k < count; ++k) logs[k] = -normal_variance_ * step * step * real(k * k) / 2;
  Frequencies own = values;
  for (const Term& term : terms_) {
    if (term.law->family == StandardLaw::kGamma) {
      shift.add(-shape_of(term) * term.scale);
      for (size_t k = 0; k < count; ++k) {
        const double y = term.scale * step * real(k) / (1 - term.scale * tilt);
        logs[k] += shape_of(term) * Complex(-std::log1p(y * y) / 2, std::atan(y));
      }
    } else if (term.law->family == StandardLaw::kAtoms) {
      tilted_rule(term, tilt, last_frequency(values)).transform(term.scale * step, 0, own);
      for (size_t k = 0; k < count; ++k) multiply(values, k, {own.re[k], own.im[k]});
    }
    poll();
  }
  for (size_t k = 0; k < count; ++k) multiply(values, k, std::exp(logs[k]));
  return shift.value();
}

void Generating::moments(const Frequencies& weights, double* moments) const {
  double of_normal = 0, mass = 0;
  for (const double weight : weights.re) mass += weight;
  for (size_t k = 0; k < weights.size(); ++k)
    of_normal += weights.re[k] * weights.tilt - weights.im[k] * weights.step * real(k);
  std::vector<double> of_box(box_size_);
  kernels().box_moments(box_.data(), box_size_, weights.tilt, weights.step, weights.re.data(),
                        weights.im.data(), weights.size(), of_box.data());
  size_t next = 0;
  for (const Term& term : terms_) {
    double& moment = moments[term.input];
    if (term.law->family == StandardLaw::kUniform) {
      moment = term.scale > 0 ? of_box[next] - mass : mass - of_box[next];
      ++next;
    } else if (term.law->family == StandardLaw::kNormal) {
      moment = term.scale * of_normal;
    } else {
      const bool gamma = term.law->family == StandardLaw::kGamma;
      moment = gamma ? gamma_moment(term, weights) : atom_moment(term, weights);
      poll();
    }
  }
}

}  // namespace ridgequad
