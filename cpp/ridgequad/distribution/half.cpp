#include "ridgequad/distribution/half.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

constexpr double kFirstWidth = 2;
constexpr size_t kMostWidening = 995, kMostShrinking = 500;  // cells, to the ends of the doubles
constexpr double kTolerance = 2e-12;  // of a series' last terms, beside its samples' own error
constexpr double kLogNoMass = -715;   // a panel with less is dropped
constexpr double kNoticeable = 1e-9;  // an error of a single panel
constexpr double kHopeless = 1e-2;    // an error at which no series is worth refining
constexpr size_t kMostFits = 4000, kMostKinks = 64;

// The kinks of a sum of a few uniform terms, in descending order. Bisection would be slow to find
// them.
std::vector<double> kinks_of(const Terms& terms) {
  std::vector<double> kinks{0};
  for (const Term& term : terms) {
    if (term.law->form != Form::kUniform || kinks.empty()) return {};
    kinks = sums_of(kinks, {-2 * term.scale, 0}, kMostKinks);
  }
  return {kinks.rbegin(), kinks.rend()};
}

// Fits panels from the top down, unless the dispatcher turns to tables, which then serve instead.
struct CellFitter {
  Dispatcher& dispatcher;
  Panels panels = {};  // descending
  double error = 0;
  size_t fits = 0;

  bool is_over() const { return dispatcher.last_tables() || !(error < kHopeless); }

  void fit(double low, double high) {
    poll();
    Panel panel{0, low, high, {}};
    Series values;
    double noise = 0;
    const auto sample = [&](size_t j) {
      const Beyond found =
          dispatcher.answer({Question::kExceedance, panel.at(panel_nodes()[j]).value(), nullptr});
      values[j] = found.log_density;
      noise = std::max(noise, found.error);
      error = std::max(error, found.error);
      return !is_over();
    };
    if (is_over() || !sample(0) || !sample(kPanelTerms - 1)) return;
    if (std::max(values.front(), values.back()) + std::log(panel.width()) < kLogNoMass) return;
    // The ends alone may show that it is too steep, and into how many parts to cut it.
    const double rise = std::abs(values.front() - values.back());
    size_t parts =
        std::isfinite(rise) ? static_cast<size_t>(std::min(rise / kMostRise, 7.0)) + 1 : 2;
    if (parts == 1) {
      for (size_t j = 1; j + 1 < kPanelTerms; ++j)
        if (!sample(j)) return;
      panel.terms = series_through(values);
      const double rounding =
          4 * kEpsilon * (std::abs(panel.terms[0]) + rise * std::abs(low) / panel.width());
      if (is_gentle(values, panel.terms) &&
          tail_of(panel.terms) < kTolerance + noise / 4 + rounding)
        return panels.push_back(panel);
      parts = 2;
    }
    if (++fits > kMostFits) error = kInfinity;
    for (size_t j = parts; j-- > 0;)
      fit(j ? low + panel.width() * real(j) / real(parts) : low,
          j + 1 < parts ? low + panel.width() * real(j + 1) / real(parts) : high);
  }
};

}  // namespace

Half::Half(const Terms& terms, double start, double top)
    : terms_(terms), dispatcher_(terms, Purpose::kDistribution), start_(start), top_(top) {
  while (widening_ < kMostWidening && std::ldexp(kFirstWidth, static_cast<int>(widening_) + 1) <
                                          0.75 * (top - start) + kFirstWidth)
    ++widening_;
}

double Half::edge(size_t j) const {
  const double wide =
      start_ + kFirstWidth * (std::ldexp(1.0, static_cast<int>(std::min(j, widening_))) - 1);
  if (j <= widening_) return wide;
  if (std::isinf(top_) || j > widening_ + kMostShrinking) return top_;
  return top_ - std::ldexp(top_ - wide, -2 * static_cast<int>(j - widening_));
}

size_t Half::cell_of(double level) const {
  size_t low = 0, high = widening_ + kMostShrinking + 1;
  while (high - low > 1) {
    const size_t middle = std::min((low + high) / 2, 2 * low + 1);
    (edge(middle) <= level ? low : high) = middle;
  }
  return low;
}

double Half::share_at_edge(size_t j) {
  if (edge(j) >= top_) return 0;
  if (!edge_shares_.count(j)) {
    dispatcher_.start_afresh();
    edge_shares_[j] = dispatcher_.answer({Question::kExceedance, edge(j), nullptr}).share;
  }
  return edge_shares_[j];
}

Half::Cell Half::from_tables(TableTree& tables, double share) const {
  const SumTable& whole = tables.whole();
  const Panels& panels = whole.density.panels();
  const auto is_rough = [](const Panel& panel) { return panel.error > kNoticeable; };
  Cell made{&whole.density, 1, whole.error + 1e-12, &whole.poles,
            std::any_of(panels.begin(), panels.end(), is_rough)};
  for (const Term& term : terms_)
    made.error += real(term.count) * term.side().far.mass / std::max(share, kLeastShare);
  return made;
}

Half::Cell Half::tabulated(double low, double high) {
  if (dispatcher_.has_own_table())
    return {&terms_[0].side().density, terms_[0].scale, 1e-12, &terms_[0].side().poles, false};
  dispatcher_.start_afresh();
  // The last cell lies beyond every table. It is right only if nothing is left there.
  if (high >= top_)
    return {nullptr, 1,
            dispatcher_.answer({Question::kExceedance, low, nullptr}).share > kLeastShare
                ? kInfinity
                : 0};
  const Beyond end = dispatcher_.answer({Question::kExceedance, high, nullptr});
  CellFitter fitter{dispatcher_};
  fitter.error = end.error;
  for (const double kink : kinks_of(terms_))
    if (kink > low && kink < high) fitter.fit(kink, std::exchange(high, kink));
  fitter.fit(low, high);
  if (dispatcher_.last_tables()) {
    TableTree* deep = dispatcher_.tables_for(end.share);
    return from_tables(deep ? *deep : *dispatcher_.last_tables(), end.share);
  }
  Cell made{nullptr, 1, fitter.error < kHopeless ? fitter.error : kInfinity};
  if (fitter.panels.empty() || !(fitter.error < kHopeless)) return made;
  made.own = std::make_unique<const Piecewise>(Panels(fitter.panels.rbegin(), fitter.panels.rend()),
                                               end.share);
  made.table = made.own.get();
  return made;
}

const Half::Cell& Half::cell(size_t j) {
  const auto known = cells_.find(j);
  return known != cells_.end() ? known->second
                               : cells_.emplace(j, tabulated(edge(j), edge(j + 1))).first->second;
}

double Half::evaluate_in(const Cell& own, Quantity quantity, double unit, double least,
                         double* levels, size_t count) {
  if (!own.table) {
    std::fill_n(levels, count, own.error < kInfinity ? 0 : std::nan(""));
    return own.error;
  }
  const Piecewise& table = *own.table;
  const double highest = kernels().greatest(levels, count),
               share = table.share({0, highest / own.scale});
  double error = own.error * std::min(1.0, least > 0 ? share / least : 1) +
                 error_of_laws(terms_, highest, std::max(share, least));
  if (dispatcher_.has_own_table()) {
    const double farthest = highest / own.scale;
    if (is_off_table(terms_[0].side(), {0, farthest}) && !is_at_pole(*own.poles, farthest) &&
        share >= least)
      error += 1;
    for (size_t j = 0; j < count; ++j) levels[j] /= own.scale;
  }
  std::vector<size_t> at_poles;
  for (size_t j = 0; (own.has_rough_panels || (own.poles && !own.poles->empty())) && j < count;
       ++j) {
    const size_t p = table.panel_at({0, levels[j]});
    const double weight = quantity == Quantity::kDensity
                              ? 1
                              : std::exp(table.log_mass(p)) / std::max(table.share_above(p), share);
    if (quantity == Quantity::kDensity && is_at_pole(*own.poles, levels[j])) {
      at_poles.push_back(j);
    } else if (table.share_above(p) > std::max(least, kLeastShare)) {
      error = std::max(error, table.panels()[p].error * weight);
    }
  }
  if (quantity == Quantity::kShare) {
    table.shares(levels, count);
  } else {
    table.densities(std::log(unit / own.scale), levels, count);
  }
  for (const size_t j : at_poles) levels[j] = kInfinity;
  return error;
}

// Whether the shares have underflowed before a cell, or need no digits. It is then not made.
bool Half::is_spent(size_t j, double least) {
  constexpr size_t kFirstFar = 2, kLastChecked = 64;
  for (size_t known = kFirstFar; known <= std::min(j, kLastChecked);
       known = known < j ? std::min(j, 2 * known) : j + 1)
    if (share_at_edge(known) <= 1e-3 * least) return true;
  return false;
}

double Half::evaluate(Quantity quantity, double unit, double least, double* levels, size_t count) {
  double error = 0;
  for (size_t first = 0, end; first < count; first = end) {
    end = first + 1;
    if (levels[first] >= top_) {
      const bool at_top =
          quantity == Quantity::kDensity && levels[first] == top_ && std::isfinite(top_);
      levels[first] = at_top ? unit * std::exp(dispatcher_.log_density_at_top()) : 0;
      continue;
    }
    const size_t j = cell_of(levels[first]);
    const double low = edge(j), high = edge(j + 1);
    end += kernels().leading_within(levels + end, count - end, low, std::nextafter(high, low));
    if (is_spent(j, least)) {
      std::fill(levels + first, levels + end, 0.0);
    } else {
      error =
          std::max(error, evaluate_in(cell(j), quantity, unit, least, levels + first, end - first));
    }
  }
  return error;
}

double Half::level_of(double share, double& error) {
  size_t low = 0, high = widening_ + kMostShrinking + 1;
  while (high - low > 1 && !dispatcher_.has_own_table()) {
    const size_t middle = std::min((low + high) / 2, low + 1 + low / 2);
    (share_at_edge(middle) >= share ? low : high) = middle;
  }
  const Cell& own = cell(low);
  if (!own.table) {
    error = kInfinity;
    return std::nan("");
  }
  const Position place = own.table->position(share);
  const double level = own.scale * place.value();
  const bool off = dispatcher_.has_own_table() && is_off_table(terms_[0].side(), place);
  error = std::max(error, off ? 1 : own.error + error_of_laws(terms_, level, share));
  return level;
}

}  // namespace ridgequad
