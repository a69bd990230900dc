#include "ridgequad/distribution/convolution.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/wide.hpp"

namespace ridgequad {
namespace {

// Logarithms of a part's size against the largest part: under these it takes a short rule, which
// errs by 1e-6, or is left out.
constexpr double kMinor = -18, kNegligible = -36;
constexpr size_t kShortRule = 8;
// A cluster that is this narrow beside a panel errs as a point by about the square, times 8.
constexpr double kPointlike = 1e-7;
constexpr size_t kClustered = 8;  // panels
// Against a level panel, a run's mass is a difference of shares, unless it is under this of them.
constexpr double kLeastRunMass = 1e-3;
constexpr double kSeam = 1e-9;  // of a width, between panels that touch

// A Gauss rule on [0, 1], and its weights times its nodes.
struct OverlapRule : Quadrature {
  std::vector<double> moments;

  explicit OverlapRule(size_t size) : Quadrature(gauss_legendre(size)) {
    for (size_t j = 0; j < size; ++j) {
      nodes[j] = (1 + nodes[j]) / 2;
      moments.push_back(weights[j] * nodes[j]);
    }
  }
};

Convolvable::Cluster cluster_of(const Piecewise& density, size_t first) {
  const Panel* panels = &density.panels()[first];
  const Position bottom = panels[0].bottom();
  double log_mass = -kInfinity, mean = 0;
  for (size_t i = 0; i < kClustered; ++i) log_mass = log_sum(log_mass, density.log_mass(first + i));
  const Quadrature& rule = unit_rule();
  for (size_t i = 0; i < kClustered; ++i) {
    const Series values = panels[i].relative_densities(0, 1);
    const double unit = std::exp(panels[i].terms[0] + std::log(panels[i].width()) - log_mass);
    for (size_t j = 0; j < kPanelTerms; ++j)
      mean += unit * rule.weights[j] * values[j] * (panels[i].at(rule.nodes[j]) - bottom);
  }
  return {{bottom.anchor, bottom.offset + mean}, panels[kClustered - 1].top() - bottom, log_mass};
}

// u - y, as an offset from `anchor`. It is exact where the anchors add up to that of u.
double rest_of(Position u, Position y, double anchor) {
  const Wide anchors = exact_sum(anchor, y.anchor);
  return (((u.anchor - anchors.high) - anchors.low) + u.offset) - y.offset;
}

// Where x lies in one panel and u - x in another. It is measured in the narrower of the two, so
// that it keeps its digits however large u is. A cluster has no `narrow` panel.
struct Overlap {
  const Panel *narrow, *wide;
  double from, length, wide_from, wide_length;  // as fractions of each panel
  double log_length;
  double log_size;  // roughly, of the integral
  double start;     // its lower end, as an offset of the narrow panel
  bool of_first;    // the narrow panel is the first function's
};

double linear_part(const Panel& panel, double fraction) {
  return panel.terms[0] + panel.terms[1] * (2 * fraction - 1);
}

// Past the last panel from `first` on that lies wholly within u less the wide one. If there are
// several, each is the narrower.
size_t end_of_run(const Convolvable& own, size_t first, const Panel& wide, Position u) {
  const Panels& panels = own.density.panels();
  const auto is_within = [&](const Panel& panel) {
    return panel.high <= rest_of(u, wide.bottom(), panel.anchor);
  };
  const auto start = panels.begin() + static_cast<std::ptrdiff_t>(first);
  return static_cast<size_t>(std::partition_point(start, panels.end(), is_within) - panels.begin());
}

// The parts in which a panel of `own` is the narrower. The first function takes ties.
void collect(const Convolvable& own, const Convolvable& other, Position u, bool is_first,
             bool lumped, std::vector<Overlap>& parts) {
  const Panels &panels = own.density.panels(), &others = other.density.panels();
  size_t end = others.size();
  const auto is_short = [&](const Panel& panel) {
    return panel.high <= rest_of(u, other.tops.back(), panel.anchor);
  };
  const auto start = std::partition_point(panels.begin(), panels.end(), is_short) - panels.begin();
  for (auto i = static_cast<size_t>(start); i < panels.size(); ++i) {
    const Panel& panel = panels[i];
    // Panel j of the other meets the offsets from `from(j)` to `to(j)`.
    const auto from = [&](size_t j) { return rest_of(u, other.tops[j], panel.anchor); };
    const auto to = [&](size_t j) { return rest_of(u, others[j].bottom(), panel.anchor); };
    while (end > 0 && to(end - 1) <= panel.low) --end;
    if (end == 0) return;
    if (const size_t k = i / kClustered; lumped && i % kClustered == 0 && k < own.clusters.size()) {
      const Convolvable::Cluster& cluster = own.clusters[k];
      const Panel& wide = others[end - 1];
      if (cluster.width < kPointlike * wide.width() && from(end - 1) <= panel.low &&
          to(end - 1) >= panel.low + cluster.width) {
        const double fraction = (to(end - 1) - cluster.centre.offset) / wide.width();
        parts.push_back({nullptr, &wide, 0, 0, fraction, 0, 0,
                         cluster.log_mass + wide.log_density(fraction), 0, is_first});
        i += kClustered - 1;
        continue;
      }
    }
    if (lumped && other.is_level[end - 1] && from(end - 1) <= panel.low) {
      const Panel& wide = others[end - 1];
      if (const size_t past = end_of_run(own, i, wide, u); past > i + 1) {
        const double mass = own.density.share_above(i) + std::exp(own.density.log_mass(i)) -
                            own.density.share_above(past - 1);
        if (mass > kLeastRunMass * own.density.share_above(i)) {
          parts.push_back(
              {nullptr, &wide, 0, 0, 0, 0, 0, std::log(mass) + wide.terms[0], 0, is_first});
          i = past - 1;
          continue;
        }
      }
    }
    for (size_t j = end; j-- > 0 && from(j) < panel.high;) {
      const Panel& wide = others[j];
      if (wide.width() < panel.width() || (!is_first && wide.width() == panel.width())) continue;
      const double last = to(j), low = std::max(panel.low, from(j)),
                   high = std::min(panel.high, last);
      if (!(low < high)) continue;
      Overlap part{&panel,
                   &wide,
                   (low - panel.low) / panel.width(),
                   (high - low) / panel.width(),
                   std::min(1.0, (last - low) / wide.width()),
                   (low - high) / wide.width(),
                   0,
                   0,
                   low,
                   is_first};
      part.log_length = part.length == 1 ? own.log_widths[i] : std::log(high - low);
      part.log_size = part.log_length +
                      std::max(linear_part(panel, part.from) + linear_part(wide, part.wide_from),
                               linear_part(panel, part.from + part.length) +
                                   linear_part(wide, part.wide_from + part.wide_length));
      parts.push_back(part);
    }
  }
}

double integral(const Overlap& part, double log_unit, const OverlapRule& rule,
                const std::vector<double>& weights) {
  const Stretch narrow{part.narrow->terms.data(), 2 * part.from - 1, 2 * part.length};
  const Stretch wide{part.wide->terms.data(), 2 * part.wide_from - 1, 2 * part.wide_length};
  return kernels().overlap_mean(narrow, wide, part.log_length - log_unit, rule.nodes.data(),
                                weights.data(), weights.size());
}

// A stub has the right mass, so it errs only as far as the other function varies across it.
double error_of(const Overlap& part) {
  if (!part.narrow) return part.wide->error;
  const bool smoothed = part.narrow->stub && part.length == 1;
  return part.wide->error +
         part.narrow->error * (smoothed ? std::min(1.0, -4 * part.wide_length) : 1);
}

}  // namespace

Convolvable::Convolvable(Panels panels) : density(std::move(panels)) {
  const Panels& own = density.panels();
  for (size_t p = 0; p < own.size(); ++p) {
    log_widths.push_back(std::log(own[p].width()));
    const auto is_zero = [](double term) { return term == 0; };
    is_level.push_back(std::all_of(own[p].terms.begin() + 1, own[p].terms.end(), is_zero));
    const bool touches =
        p + 1 < own.size() && own[p + 1].bottom() - own[p].top() <= kSeam * own[p].width();
    tops.push_back(touches ? own[p + 1].bottom() : own[p].top());
  }
  for (size_t p = 0; p + kClustered <= own.size(); p += kClustered)
    clusters.push_back(cluster_of(density, p));
}

Convolved convolve_at(const Convolvable& f, const Convolvable& g, Position u, bool with_mean) {
  static const OverlapRule& fine = lasting(OverlapRule(kPanelTerms));
  static const OverlapRule& coarse = lasting(OverlapRule(kShortRule));
  std::vector<Overlap> parts;
  parts.reserve(f.tops.size() + g.tops.size());
  collect(f, g, u, true, !with_mean, parts);
  collect(g, f, u, false, !with_mean, parts);
  double largest = -kInfinity;
  for (const Overlap& part : parts) largest = std::max(largest, part.log_size);
  double sum = 0, error = 0, moment = 0;
  for (const Overlap& part : parts) {
    // A part of no weight may lie so far out that it still moves the mean.
    const double size = with_mean ? 0 : part.log_size - largest;
    if (size < kNegligible) continue;
    const OverlapRule& rule = size < kMinor ? coarse : fine;
    const double own = part.narrow ? integral(part, largest, rule, rule.weights) : std::exp(size);
    sum += own;
    error += own * error_of(part);
    if (!with_mean) continue;
    const Position low{part.narrow->anchor, part.start};
    const double start = part.of_first ? low.value() : u - low;
    const double length = (part.of_first ? 1 : -1) * part.narrow->width() * part.length;
    moment += own * start + length * integral(part, largest, rule, rule.moments);
  }
  const size_t work = parts.size() + (f.tops.size() + g.tops.size()) / 8;
  return sum > 0 ? Convolved{largest + std::log(sum), error / sum, moment / sum, work}
                 : Convolved{-kInfinity, 0, 0, work};
}

}  // namespace ridgequad
