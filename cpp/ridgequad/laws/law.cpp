#include "ridgequad/laws/law.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <utility>

#include "ridgequad/laws/piecewise.hpp"
#include "ridgequad/laws/side.hpp"
#include "ridgequad/laws/table.hpp"

namespace ridgequad {
namespace {

constexpr double kNormalQuartiles = 1.3489795003921634;  // standard deviations between them
constexpr double kFarthestMean = 1e8;  // deviations from the median; the bulk would lose its digits
constexpr double kLargestTerm = 1e70;  // deviations; the fold takes a term's fourth power
// The bulk leaves out this mass on each side. A table that ends within a hundredth of the bulk's
// width of it has met the end of the density. One that goes further has merely underflowed.
constexpr double kOutsideBulk = 1e-9, kNearBulk = 0.01;

Tabulation tabulated(const Formulas& law) {
  const double level = law.log_density(law.centre) + std::log(law.spread);
  const double rough_log_mass = std::isfinite(level) && !law.recurrence ? level : 0;
  const auto log_density = [&](const double* points, size_t count, double* logs) {
    for (size_t j = 0; j < count; ++j) logs[j] = law.log_density(points[j]) - rough_log_mass;
  };
  std::vector<double> breaks = law.kinks;
  if (law.form != Form::kUniform) breaks.push_back(law.centre);
  Tabulation table = tabulate(log_density, law.low, law.high, breaks, law.spread);
  const double log_mass = table.log_mass();
  if (!std::isfinite(log_mass))
    throw std::invalid_argument("is too narrow or too wide for doubles");
  table.divide(log_mass);
  table.error *= std::exp(-log_mass);
  return table;
}

// The outer edge of the panel beyond which there is little mass.
double end_of_bulk(const Piecewise& density) {
  return density.panels()[density.panel_at(density.position(kOutsideBulk))].high;
}

}  // namespace

Law::Law(const std::string& family, const std::vector<double>& shapes)
    : formulas_(formulas_of(family, shapes)) {
  low = formulas_->low;
  high = formulas_->high;
  form = formulas_->form;
  shape = formulas_->shape;
  unit = formulas_->unit;
  symmetric = formulas_->symmetric;
  measure();
}

Law::Law(Tabulation table, double lowest, double highest, bool named)
    : low(lowest), high(highest), named_(named) {
  if (table.panels.empty()) throw std::invalid_argument("has no density");
  tabulation_.get([&] { return std::move(table); });
  draw_in_ends();
  measure();
}

Law::~Law() = default;

const Tabulation& Law::tabulation() const {
  return tabulation_.get([&] { return tabulated(*formulas_); });
}

Tabulation Law::tabulation_between(double from, double to) const {
  Formulas cut = *formulas_;
  cut.low = from;
  cut.high = to;
  return tabulated(cut);
}

const Side& Law::side(bool upper) const {
  upper = upper || symmetric;
  return sides_[upper].get([&] { return Side(*this, upper); });
}

const Table& Law::table() const {
  return table_.get([&] { return Table(*this); });
}

// Some densities end short of their stated support, and no model may be run out there.
void Law::draw_in_ends() {
  const Panels& panels = tabulation().panels;
  const double bulk_low = -end_of_bulk(Piecewise(mirrored(panels)));
  const double bulk_high = end_of_bulk(Piecewise(panels));
  const double first = panels.front().low, last = panels.back().high;
  const double near = kNearBulk * (bulk_high - bulk_low);
  // A finite end stays if the table stops short of it only because the density underflows.
  const double slack = named_ ? kInfinity : 1e-4 * near;
  if ((low == -kInfinity || first - low > slack) && bulk_low - first < near) low = first;
  if ((high == kInfinity || high - last > slack) && last - bulk_high < near) high = last;
}

LawRecurrence Law::recurrence(size_t n, size_t order) const {
  LawRecurrence found{};
  if (!has_closed_recurrence()) {
    const Panels panels = panels_for_moment(tabulation().panels, std::isfinite(low),
                                            std::isfinite(high), order, named_);
    found = recurrence_of(panels, n);
  } else if (real(order) < formulas_->most_order) {
    found.mean = formulas_->centre;
    for (size_t k = 1; k < n; ++k) {
      const RecurrenceTerm term = formulas_->recurrence(real(k));
      found.alpha.push_back(term.alpha);
      found.beta.push_back(term.beta);
    }
  } else {
    char message[80];
    std::snprintf(message, sizeof message, "has finite moments only below order %g",
                  formulas_->most_order);
    throw MissingMoments(message);
  }
  bool held = std::isfinite(found.mean);
  for (size_t k = 0; k + 1 < n; ++k)
    held = held && found.beta[k] > 0 && found.beta[k] < kLargestTerm * found.beta[0] &&
           std::abs(found.alpha[k]) < kLargestTerm * found.beta[0];
  if (!held) throw MissingMoments("has moments that overflow");
  return found;
}

void Law::measure() {
  double first_moment = kInfinity;
  try {
    first_moment = mean = recurrence(1, 1).mean;
    // A tabulated recurrence would also take the third moment, which may overflow.
    deviation = has_closed_recurrence()
                    ? recurrence(2, 2).beta[0]
                    : deviation_of(panels_for_moment(tabulation().panels, std::isfinite(low),
                                                     std::isfinite(high), 2, named_),
                                   mean);
    if (symmetric) mean = 0;
  } catch (const MissingMoments&) {
    const Piecewise density(tabulation().panels);
    const auto quantile = [&](double share) { return density.position(share).value(); };
    const double median = symmetric ? 0 : quantile(0.5);
    deviation = (quantile(0.25) - quantile(0.75)) / kNormalQuartiles;
    has_variance = false;
    has_mean = std::abs(first_moment - median) < kFarthestMean * deviation;
    mean = has_mean && !symmetric ? first_moment : median;
  }
}

}  // namespace ridgequad
