#include "ridgequad/distribution/sum_table.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

constexpr double kTolerance = 1e-11;   // of a series' last terms; its error is some five times less
constexpr double kRounding = 2e-14;    // of a position or a logarithm that has been convolved
constexpr double kSpare = 1e-17;       // of the mass above a point: what may be misplaced there
constexpr double kLeastHeight = 1e-9;  // times the mass above; a narrow panel with that is no hole
constexpr size_t kMostCorners = 300;   // more belong to a sum so smooth that bisection is cheaper
constexpr size_t kMostSharpCorners = 20'000, kMostPoles = 1000;
constexpr size_t kMostAnchors = 64;
constexpr double kLogBetweenIslands = -60;  // the mass of a panel
constexpr double kSamePower = 1e-4;         // as a table shows it
// Once so many panels of one sum are fitted, and at each further quarter of that, its tolerance
// gives way.
constexpr size_t kMostFits = 24'000;
constexpr double kRelaxation = 30;

// Joins the panels next to each anchor into a stub, as far as their mass is to spare.
Panels lumped(const Piecewise& density, size_t first, size_t end, double depth) {
  const Panels& panels = density.panels();
  Panels kept;
  for (size_t p = first; p < end;) {
    const Panel& panel = panels[p];
    const double log_spare = std::log(std::max(depth, kSpare * density.share_above(p)));
    const auto is_spare = [&](size_t q) {
      return q < end && panels[q].anchor == panel.anchor && density.log_mass(q) < log_spare &&
             std::abs(panels[q].low) + std::abs(panels[q].high) < 1e-12 &&
             panels[q].low * panel.low >= 0 && (panels[q].high > 0) == (panel.high > 0);
    };
    size_t last = p;
    double log_mass = density.log_mass(p);
    while (is_spare(last) && is_spare(last + 1) && panels[last].high == panels[last + 1].low)
      log_mass = log_sum(log_mass, density.log_mass(++last));
    const double width = panels[last].high - panel.low;
    kept.push_back(last == p ? panel
                             : stub_panel(panel.anchor, panel.low, panels[last].high,
                                          log_mass - std::log(width)));
    if (kept.back().stub) kept.back().error = 1;
    p = last + 1;
  }
  return kept;
}

// Fits the panels of a sum from the top down, so that the mass above each is known.
class SumFitter {
 public:
  SumFitter(const SumTable& first, const SumTable& second, double depth, double& budget)
      : first_(first), second_(second), depth_(depth), budget_(budget) {}

  void fit(double anchor, double low, double high) {
    poll();
    if (budget_ < 0) throw OutOfWork();
    if (++fits_ >= kMostFits && fits_ % (kMostFits / 4) == 0) tolerance_ *= kRelaxation;
    Panel panel{anchor, low, high, {}};
    Series values, errors;
    for (size_t j = 0; j < kPanelTerms; ++j) {
      const double fraction = std::clamp(panel_nodes()[j], 2 * kEpsilon, 1 - 2 * kEpsilon);
      const Convolved found = convolve_at(first_, second_, panel.at(fraction), false);
      values[j] = found.log_value;
      errors[j] = found.error;
      budget_ -= real(found.work);
    }
    const double highest = *std::max_element(values.begin(), values.end());
    const double mass = std::exp(highest + std::log(panel.width()));
    const double spare = std::max(depth_, kSpare * above_ / std::max(1.0, -(anchor + low)));
    if (!(mass > spare)) {
      // The tip of a cusp has no mass to speak of, but would leave a hole in the density.
      if (above_ > depth_ && std::exp(highest) > kLeastHeight * above_) keep_stub(panel, values);
      return;
    }
    const double blur = kRounding * std::max(std::abs(low), std::abs(high)) / panel.width();
    panel.terms = series_through(values);
    const double tail = tail_of(panel.terms),
                 inherited = *std::max_element(errors.begin(), errors.end());
    const double noise = blur * (1 + rise_of(values)) + kRounding * std::abs(panel.terms[0]);
    const bool settled = tail < tolerance_ + noise + inherited || tail * mass < spare;
    if (settled && is_gentle(values, panel.terms)) {
      panel.error = inherited + (tail > kTolerance + noise ? tail : 0);
      return keep(panel);
    }
    if (blur > 0.1 || panel.width() < kLeastMass) return keep_stub(panel, values);
    const double middle = low / 2 + high / 2;
    fit(anchor, middle, high);
    fit(anchor, low, middle);
  }

  Panels panels() const { return {kept_.rbegin(), kept_.rend()}; }

 private:
  void keep(const Panel& panel) {
    above_ += std::exp(panel.log_mass());
    kept_.push_back(panel);
  }

  void keep_stub(const Panel& panel, const Series& values) {
    const double level =
        log_sum(values[kPanelTerms / 2 - 2], values[kPanelTerms / 2 + 1]) - std::log(2.0);
    if (!std::isfinite(level)) return;
    Panel stub = stub_panel(panel.anchor, panel.low, panel.high, level);
    stub.error = std::min(1.0, rise_of(values));
    keep(stub);
  }

  const SumTable &first_, &second_;
  double depth_, &budget_;
  double tolerance_ = kTolerance, above_ = 0;
  size_t fits_ = 0;
  Panels kept_;  // descending
};

// The points that panels are measured from: the corners, and the middle unless one is near it.
std::vector<double> anchors_of(std::vector<double> corners, double middle, double spread) {
  const auto is_near = [&](double corner) { return std::abs(corner - middle) < 4 * spread; };
  if (std::none_of(corners.begin(), corners.end(), is_near))
    corners.insert(std::upper_bound(corners.begin(), corners.end(), middle), middle);
  return corners;
}

// The runs of panels between which there is next to no mass.
std::vector<std::pair<double, double>> islands_of(const SumTable& table) {
  std::vector<std::pair<double, double>> islands;
  const Panels& panels = table.density.panels();
  for (size_t p = 0; p < panels.size(); ++p) {
    if (table.density.log_mass(p) < kLogBetweenIslands) continue;
    const double low = panels[p].bottom().value(), high = panels[p].top().value();
    if (islands.empty() ||
        low - islands.back().second > 1e-6 * (islands.back().second - islands.back().first))
      islands.emplace_back(low, high);
    islands.back().second = high;
  }
  return islands;
}

// The ends of the islands of a sum, if it has several. Samples alone could miss a narrow one.
std::vector<double> shores_of(const SumTable& first, const SumTable& second) {
  const auto own = islands_of(first), others = islands_of(second);
  if (own.size() * others.size() < 2 || own.size() * others.size() > 20 * kMostSharpCorners)
    return {};
  std::vector<std::pair<double, double>> sums;
  for (const auto& [low, high] : own)
    for (const auto& other : others) sums.emplace_back(low + other.first, high + other.second);
  std::sort(sums.begin(), sums.end());
  std::vector<double> shores;
  for (const auto& [low, high] : sums) {
    if (shores.empty() || low > shores.back()) shores.insert(shores.end(), {low, high});
    shores.back() = std::max(shores.back(), high);
  }
  return shores;
}

// A table with a corner at most edges, such as a histogram's, leaves sharp ones in the sum.
bool is_jagged(const SumTable& table) { return 4 * table.corners.size() > table.tops.size(); }

}  // namespace

std::vector<double> sums_of(const std::vector<double>& first, const std::vector<double>& second,
                            size_t most) {
  std::vector<double> sums;
  if (first.size() * second.size() > 100 * most) return sums;
  for (const double x : first)
    for (const double y : second) sums.push_back(x + y);
  std::sort(sums.begin(), sums.end());
  const auto same = [](double x, double y) { return y - x <= kRounding * std::abs(y); };
  sums.erase(std::unique(sums.begin(), sums.end(), same), sums.end());
  return sums.size() <= most ? sums : std::vector<double>{};
}

std::vector<Pole> sums_of(const std::vector<Pole>& first, const std::vector<Pole>& second) {
  std::vector<Pole> sums;
  for (const Pole& x : first)
    for (const Pole& y : second)
      if (x.power + y.power < 1 + kSamePower && sums.size() < kMostPoles)
        sums.push_back({x.point + y.point, x.power + y.power});
  return sums;
}

bool is_at_pole(const std::vector<Pole>& poles, double point) {
  const auto is_here = [&](const Pole& pole) {
    return std::abs(pole.point - point) <= 4 * kEpsilon * std::abs(point);
  };
  return std::any_of(poles.begin(), poles.end(), is_here);
}

SumTable table_of_term(const Side& side, double scale, double depth) {
  const Piecewise& density = side.density;
  const Panels& all = density.panels();
  const auto is_in_range = [&](size_t p) {
    return std::abs(scale * all[p].low) + std::abs(scale * all[p].high) < kFarthestEdge;
  };
  size_t first = 0, end = all.size();
  while (end > 1 && (density.share_above(end - 2) - side.far.mass < depth || !is_in_range(end - 1)))
    --end;
  for (double below = 0; first + 1 < end; ++first) {
    const double weight = std::max(1.0, side.mean - all[first].bottom().value());
    below += std::exp(density.log_mass(first));
    if (below > std::max(depth, kSpare / weight) && is_in_range(first)) break;
  }
  Panels panels;
  for (Panel panel : lumped(density, first, end, depth)) {
    for (double* length : {&panel.anchor, &panel.low, &panel.high}) *length *= scale;
    panel.terms[0] -= std::log(scale);
    if (panel.width() > kLeastMass / 100) panels.push_back(panel);
  }
  if (panels.empty()) throw OutOfWork();
  SumTable table{Convolvable(std::move(panels)), side.corners, side.poles, 0};
  for (double& corner : table.corners) corner *= scale;
  for (Pole& pole : table.poles) pole.point *= scale;
  return table;
}

SumTable table_of_sum(const SumTable& first, const SumTable& second, double depth, double& budget) {
  const auto quantile = [&](double share) {
    return first.density.position(share).value() + second.density.position(share).value();
  };
  const auto scale_of = [](const Piecewise& density) {
    return density.position(0.2) - density.position(0.8);
  };
  const double lowest = quantile(2), highest = quantile(0), middle = quantile(0.5);
  const double spread = std::hypot(scale_of(first.density), scale_of(second.density));
  const bool jagged = is_jagged(first) && is_jagged(second);
  std::vector<double> corners =
      sums_of(first.corners, second.corners, jagged ? kMostSharpCorners : kMostCorners);
  // The end of a bounded tail is at zero, and must be an anchor however many corners there are.
  if (corners.empty() && !first.corners.empty() && !second.corners.empty() && highest <= 0)
    corners = {0};
  // Many corners are a histogram's, and are no poles. They need only be cuts.
  const bool are_plain = jagged && corners.size() > kMostAnchors;
  const std::vector<double> anchors = anchors_of(
      are_plain ? std::vector{corners.front(), corners.back()} : corners, middle, spread);

  // Cuts at each octave from the middle show the bisection where the mass is.
  std::vector<double> shores = shores_of(first, second);
  if (are_plain) shores.insert(shores.end(), corners.begin(), corners.end());
  std::vector<double> cuts{middle};
  for (double step = spread; step < std::max(highest - middle, middle - lowest) && step > 0;
       step *= 2)
    cuts.insert(cuts.end(), {middle - step, middle + step});
  SumFitter fitter(first, second, depth, budget);
  for (size_t j = anchors.size(); j-- > 0;) {
    const double anchor = anchors[j];
    const double from = std::max(lowest - anchor, j ? (anchors[j - 1] - anchor) / 2 : -kInfinity);
    double to = std::min(highest - anchor,
                         j + 1 < anchors.size() ? (anchors[j + 1] - anchor) / 2 : kInfinity);
    // Where a term ends at a corner, its table may stop a hair short, which rounding would hide.
    if (std::abs(to) < 1e-9 * spread && j + 1 == anchors.size() && anchor != 0)
      to = std::max(to, 0.0);
    std::vector<double> offsets{0, from};
    for (const double cut : cuts)
      if (std::abs(cut - anchor) > spread / 4) offsets.push_back(cut - anchor);
    for (const double shore : shores)
      if (std::abs(shore - anchor) > 1e-9 * spread) offsets.push_back(shore - anchor);
    std::sort(offsets.begin(), offsets.end(), std::greater<>());
    for (const double offset : offsets) {
      if (offset < from || !(offset < to)) continue;
      fitter.fit(anchor, offset, to);
      to = offset;
    }
  }
  Panels panels = fitter.panels();
  if (panels.empty()) throw OutOfWork();
  SumTable table{Convolvable(std::move(panels)), std::move(corners),
                 sums_of(first.poles, second.poles), 0};
  // The total mass checks the whole.
  table.error =
      first.error + second.error +
      std::abs(table.density.total() / first.density.total() / second.density.total() - 1);
  return table;
}

Convolvable table_of_shares(const SumTable& table, double lowest, double depth) {
  const Piecewise& density = table.density;
  Panels panels;
  const auto add_level = [&](Position from, Position to, double share) {
    if (to - from > 0 && share > 0)
      panels.push_back({to.anchor, from - Position{to.anchor, 0}, to.offset, {std::log(share)}});
  };
  const auto fit = [&](const auto& again, Panel panel) -> void {
    Series values;
    for (size_t j = 0; j < kPanelTerms; ++j)
      values[j] = std::log(density.share(panel.at(panel_nodes()[j])));
    if (!(values[0] > std::log(depth))) return;
    panel.terms = series_through(values);
    const double middle = panel.low / 2 + panel.high / 2,
                 reach = std::max(std::abs(panel.low), std::abs(panel.high));
    const double noise =
        kRounding * (std::abs(panel.terms[0]) + rise_of(values) * reach / panel.width());
    if (is_gentle(values, panel.terms) && tail_of(panel.terms) < kTolerance / 10 + noise)
      return panels.push_back(panel);
    if (panel.width() < std::max(10 * kRounding * reach, kLeastMass)) return;
    again(again, Panel{panel.anchor, panel.low, middle, {}, false, panel.error});
    again(again, Panel{panel.anchor, middle, panel.high, {}, false, panel.error});
  };
  const Panels& own = density.panels();
  add_level({0, std::min(lowest, own[0].bottom().value() - 1)}, own[0].bottom(), density.total());
  for (size_t p = 0; p < own.size(); ++p) {
    const double weight =
        std::exp(density.log_mass(p)) / (density.share_above(p) + std::exp(density.log_mass(p)));
    fit(fit, Panel{own[p].anchor, own[p].low, own[p].high, {}, false, own[p].error * weight});
    if (p + 1 < own.size() && table.tops[p].offset == own[p].high &&
        table.tops[p].anchor == own[p].anchor)
      add_level(own[p].top(), own[p + 1].bottom(), density.share_above(p));
  }
  return Convolvable(std::move(panels));
}

}  // namespace ridgequad
