#include "ridgequad/distribution/generating.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

// One walk over a table serves a band. Its slowest wave keeps the fastest from being integrated by
// parts, so |s| grows across it by at most this factor.
constexpr double kFirstGrowth = 14, kLaterGrowth = 3;
constexpr size_t kLongestBand = 496;  // no power of two, or its rows would collide in the cache
constexpr size_t kMostRowEntries = 1 << 18, kMostKeptEntries = 1 << 22;  // doubles
constexpr size_t kTablesBetweenPolls = 256;
constexpr double kMostLogDamping = -20;

}  // namespace

bool is_heavy(const Term& term) { return term.law->form == Form::kOther && term.side().heavy; }

double mark_of(const Term& term, double distance) {
  const Side& side = term.side();
  return side.transform.mark_at(side.mean + distance / term.scale);
}

Generating::Tabulated Generating::tabulated(const Term& term, size_t index, Cut cut) {
  const Side& side = term.side();
  const double outer =
      side.heavy && cut.outer < kInfinity ? mark_of(term, cut.outer) : side.transform.last_mark();
  const double inner = side.heavy && cut.is_shell() ? mark_of(term, cut.inner) : outer;
  return {index, &side, term.scale, term.count, {0, inner}, {inner, outer}};
}

Generating::Generating(const Terms& terms, const Terms& pooled, Cut cut)
    : terms_(terms), is_shell_(cut.is_shell()) {
  box_.reserve(round_up(terms.size(), kMaxLanes));
  for (size_t i = 0; i < terms.size(); ++i) {
    const Term& term = terms[i];
    const Law& law = *term.law;
    if (law.form == Form::kUniform) {
      box_.push_back(term.scale);
      continue;
    }
    const double count = real(term.count);
    double top = term.top();
    if (law.form == Form::kNormal) {
      normal_variance_ += count * term.scale * term.scale;
    } else if (law.form == Form::kGamma) {
      const double scale = term.scale * law.unit;
      gammas_.push_back({i, count * law.shape, term.upper ? scale : -scale});
      gamma_offset_ -= count * term.scale * term.origin();
      if (term.upper) steepest_ = std::min(steepest_, 1 / scale);
    } else {
      const Side& side = term.side();
      const double outer = tables_.emplace_back(tabulated(term, i, cut)).shell.to;
      if (!side.heavy) pooled_tables_.push_back(tables_.back());
      repeats_.push_back(term.count);
      steepest_ = std::min(steepest_, side.steepest_tilt / term.scale);
      if (outer < side.transform.last_mark()) top = term.scale * side.transform.place_of(outer);
    }
    top_ += count * top;
  }
  for (const Term& term : pooled) pooled_tables_.push_back(tabulated(term, 0, cut));
  box_size_ = box_.size();
  box_.resize(round_up(box_size_, kMaxLanes));
  std::stable_sort(gammas_.begin(), gammas_.end(), [](const Gamma& x, const Gamma& y) {
    return std::tuple(x.shape, x.scale < 0) < std::tuple(y.shape, y.scale < 0);
  });
}

Tilted Generating::tilted_closed(double tilt) const {
  Tilted law{tilt, tilt * (normal_variance_ * tilt / 2 + gamma_offset_),
             normal_variance_ * tilt + gamma_offset_, normal_variance_};
  double box[3];
  kernels().box_tilted(box_.data(), box_size_, tilt, box);
  law.log_mass += box[0];
  law.mean += box[1];
  law.variance += box[2];
  for (const Gamma& gamma : gammas_) {
    const double slope = gamma.scale / (1 - gamma.scale * tilt);
    law.log_mass -= gamma.shape * std::log1p(-gamma.scale * tilt);
    law.mean += gamma.shape * slope;
    law.variance += gamma.shape * slope * slope;
  }
  return law;
}

Tilted Generating::tilted(double tilt) const {
  return tilted(pooled_tables_, tilt, nullptr, nullptr);
}

Tilted Generating::tilted(const std::vector<Tabulated>& tables, double tilt,
                          std::vector<Scaling>* scalings, double* log_shell) const {
  Tilted law = tilted_closed(tilt);
  double log_inner = 0;  // of the inner parts' product over the whole
  for (size_t j = 0; j < tables.size(); ++j) {
    if (j % kTablesBetweenPolls == kTablesBetweenPolls - 1) poll();
    const Tabulated& table = tables[j];
    const double own_tilt = tilt * table.scale, count = real(table.count);
    Tilted own = table.side->transform.tilted(table.inner, own_tilt, work_);
    if (table.shell.from < table.shell.to) {
      const double gain =
          table.side->transform.tilted(table.shell, own_tilt, work_).log_mass - own.log_mass;
      own.log_mass += log_sum(0, gain);
      log_inner -= count * log_sum(0, gain);
    }
    law.log_mass += count * own.log_mass;
    law.mean += count * table.scale * own.mean;
    law.variance += count * table.scale * (table.scale * own.variance);
    if (scalings) scalings->push_back({own.mean, own.log_mass - own_tilt * own.mean});
  }
  const double log_part = is_shell_ ? std::log(-std::expm1(log_inner)) : 0;
  law.log_mass += log_part;
  if (log_shell) *log_shell = log_part;
  return law;
}

double Generating::log_envelope(double tilt, double omega) const {
  double logs = kernels().box_envelope(box_.data(), box_size_, tilt, omega);
  for (const Gamma& gamma : gammas_) {
    const double y = gamma.scale * omega / (1 - gamma.scale * tilt);
    logs -= gamma.shape * std::log1p(y * y) / 2;
  }
  return logs - normal_variance_ * omega * omega / 2;
}

double Generating::log_revival(double omega) const {
  double logs = 0;
  for (size_t j = 0; j < tables_.size(); ++j)
    logs += real(repeats_[j]) * tables_[j].side->log_revival(omega * tables_[j].scale);
  return logs;
}

std::optional<std::vector<Interval>> Generating::rough_places(double narrow, double width) const {
  std::optional<std::vector<Interval>> places({{-width, width}});
  auto table = tables_.begin();
  for (size_t i = 0; i < terms_.size(); ++i) {
    const Term& term = terms_[i];
    const double last = term.side().transform.last_mark();
    const Marks shell =
        table != tables_.end() && table->term == i ? table++->shell : Marks{last, last};
    std::vector<Interval> own = rough_places_of(term.side(), term.scale, shell.to, narrow);
    if (shell.from < shell.to) {
      const double inner = term.scale * term.side().transform.place_of(shell.from);
      own.push_back({inner, inner});
    }
    for (size_t copy = 0; places && copy < term.count; ++copy) places = rough_sum(*places, own);
  }
  return places;
}

ContourValues::ContourValues(const Generating& sum, double slope, double spacing,
                             double log_tolerance, bool for_moments)
    : tilt(slope),
      step(spacing),
      sum_(sum),
      log_tolerance_(log_tolerance),
      for_moments_(for_moments) {
  // The closed forms are relative to their value at the tilt, and turn as their constants make
  // them.
  Sum turning{sum.normal_variance_ * tilt + sum.gamma_offset_};
  Sum logs{sum.tilted_closed(tilt).log_mass - tilt * turning.value()};
  if (!sum.is_closed()) sum.tilted(sum.tables_, tilt, &scalings_, &log_shell_);
  for (size_t j = 0; j < scalings_.size(); ++j) {
    turning.add(real(sum.repeats_[j]) * sum.tables_[j].scale * scalings_[j].shift);
    logs.add(real(sum.repeats_[j]) * scalings_[j].log_unit);
  }
  shift = turning.value();
  log_unit = logs.value();
  for (const Generating::Gamma& gamma : sum.gammas_) {
    shapes_.push_back(gamma.shape);
    slopes_.push_back(gamma.scale / (1 - gamma.scale * tilt));
  }
}

void ContourValues::fill_closed(const Band& band, double* values_re, double* values_im) const {
  if (shapes_.empty() && sum_.normal_variance_ == 0) {
    std::fill_n(values_re, band.count, 1.0);
    std::fill_n(values_im, band.count, 0.0);
  } else {
    kernels().gamma_spectrum(shapes_.data(), slopes_.data(), shapes_.size(), sum_.normal_variance_,
                             band, values_re, values_im);
  }
  kernels().box_spectrum(sum_.box_.data(), sum_.box_size_, band, values_re, values_im);
}

// An error in one term is multiplied by the others, which have decayed this much by the end of the
// last band. A term may rise again from a zero, so none is trusted to stay far down.
double ContourValues::log_damping_after(const Band& band) const {
  constexpr double kLeastFactor = 0.03;
  const size_t stride = (sum_.is_shell_ ? 8 : 4) * band.count;
  double logs = 0;
  for (size_t j = 0; j < sum_.tables_.size(); ++j) {
    const double* rows = rows_.data() + j * stride;
    double square = kLeastFactor * kLeastFactor;
    for (size_t k = band.count - 1; k > band.count * 5 / 8; k -= 5)
      square = std::max(square, rows[k] * rows[k] + rows[band.count + k] * rows[band.count + k]);
    logs += std::log(std::min(square, 1.0)) / 2;
  }
  const double others = logs - (sum_.is_shell_ ? 2 : 1) * std::log(kLeastFactor);
  return std::clamp(others + sum_.log_revival(step * real(band.first + band.count)),
                    kMostLogDamping, 0.0);
}

void ContourValues::multiply_by_tables(const Band& band, double log_damping, double* values_re,
                                       double* values_im) const {
  const size_t m = sum_.tables_.size(), stride = (sum_.is_shell_ ? 8 : 4) * band.count;
  if (rows_.size() < m * stride) rows_ = Buffer(m * stride);
  // The errors of all frequencies add up in the density.
  const double log_tolerance =
      log_tolerance_ - std::log1p(real(band.first + band.count) * step / tilt / 4) - log_damping;
  for (size_t j = 0; j < m; ++j) {
    if (j % kTablesBetweenPolls == kTablesBetweenPolls - 1) poll();
    const Generating::Tabulated& table = sum_.tables_[j];
    const Band own{tilt * table.scale, step * table.scale, band.first, band.count};
    const Transform& transform = table.side->transform;
    double* rows = rows_.data() + j * stride;
    transform.evaluate(table.inner, own, scalings_[j], log_tolerance, sum_.work_,
                       rows_in(rows, band.count));
    if (sum_.is_shell_)
      transform.evaluate(table.shell, own, scalings_[j], log_tolerance + log_shell_, sum_.work_,
                         rows_in(rows + 4 * band.count, band.count));
  }
  kernels().leave_one_out(rows_.data(), sum_.repeats_.data(), m, band.count, sum_.is_shell_,
                          values_re, values_im);
}

const double* ContourValues::slopes_of(size_t table, size_t count) const {
  return rows_.data() + ((table + 1) * (sum_.is_shell_ ? 8 : 4) - 2) * count;
}

void ContourValues::extend(size_t count) {
  const size_t m = sum_.tables_.size();
  size_t first = size();
  re.resize(count);
  im.resize(count);
  for (Band band; first < count; first += band.count) {
    const size_t roomy = m ? round_up(kMostRowEntries / (8 * m) + 1, kWaveBlock) : kLongestBand;
    const double spanned =
        first ? (kLaterGrowth - 1) * real(first) : std::min(kFirstGrowth * tilt / step, 96.0);
    const size_t longest =
        std::min({roomy, kLongestBand,
                  m ? round_up(static_cast<size_t>(spanned) + 1, kWaveBlock) : kLongestBand});
    band = {tilt, step, first, std::min(longest, count - first)};
    if (first) poll();
    fill_closed(band, &re[first], &im[first]);
    if (!m) continue;
    multiply_by_tables(band, log_damping_, &re[first], &im[first]);
    const double log_damping = std::exchange(log_damping_, log_damping_after(band));
    if (!for_moments_) continue;
    const bool kept = 2 * m * (first + band.count) <= kMostKeptEntries;
    blocks_.push_back({first, band.count, log_damping, Buffer(kept ? 2 * m * band.count : 0)});
    for (size_t j = 0; kept && j < m; ++j)
      std::copy_n(slopes_of(j, band.count), 2 * band.count,
                  &blocks_.back().slopes[2 * j * band.count]);
  }
}

void ContourValues::add_moments(double* weights_re, double* weights_im, double* moments) const {
  const std::vector<Generating::Tabulated>& tables = sum_.tables_;
  for (const Block& block : blocks_) {
    const size_t count = block.count;
    if (!block.slopes.size()) {
      poll();
      const Band band{tilt, step, block.first, count};
      const Buffer values(2 * count);
      fill_closed(band, &values[0], &values[count]);
      multiply_by_tables(band, block.log_damping, &values[0], &values[count]);
    }
    for (size_t j = 0; j < tables.size(); ++j) {
      const double* slopes =
          block.slopes.size() ? &block.slopes[2 * j * count] : slopes_of(j, count);
      moments[tables[j].term] += kernels().real_dot(
          weights_re + block.first, weights_im + block.first, slopes, slopes + count, count);
    }
  }
  // What is left is the whole product times a derivative of its logarithm.
  double mass = 0;
  for (size_t k = 0; k < size(); ++k) {
    const double x = weights_re[k], y = weights_im[k];
    mass += weights_re[k] = x * re[k] - y * im[k];
    weights_im[k] = x * im[k] + y * re[k];
  }
  for (size_t j = 0; j < tables.size(); ++j) moments[tables[j].term] += scalings_[j].shift * mass;
  add_closed_moments(weights_re, weights_im, mass, moments);
}

void ContourValues::add_closed_moments(const double* weights_re, const double* weights_im,
                                       double mass, double* moments) const {
  const Terms& terms = sum_.terms_;
  double of_normal = mass * tilt;
  for (size_t k = 0; sum_.normal_variance_ > 0 && k < size(); ++k)
    of_normal -= weights_im[k] * step * real(k);
  std::vector<double> of_box(sum_.box_size_);
  kernels().box_moments(sum_.box_.data(), of_box.size(), tilt, step, weights_re, weights_im, size(),
                        of_box.data());
  for (size_t i = 0, next = 0; i < terms.size(); ++i) {
    if (terms[i].law->form == Form::kUniform) moments[i] += of_box[next++] - mass;
    if (terms[i].law->form == Form::kNormal) moments[i] += terms[i].scale * of_normal;
  }
  for (size_t j = 0; j < shapes_.size(); ++j) {
    const size_t i = sum_.gammas_[j].term;
    const double sum = kernels().gamma_moment(slopes_[j] * step, weights_re, weights_im, size());
    moments[i] +=
        terms[i].law->shape * (slopes_[j] / terms[i].scale) * sum - terms[i].origin() * mass;
  }
}

}  // namespace ridgequad
