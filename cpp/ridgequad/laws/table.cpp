#include "ridgequad/laws/table.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/laws/extremes.hpp"
#include "ridgequad/rules/lanczos.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py kinds`.

constexpr double kLogNothing = -600;  // derived: of a run's mass; its atoms would underflow
constexpr double kSlit = 0x1p-36;     // calibrated: of its position; a narrower gap held a stub

constexpr double kLeastLightShape = 0.1;  // of a gamma law whose tail is neither heavy nor too long
constexpr int kNewtonSteps = 12;
constexpr double kLogHeavyTail = -80;  // a tail that is cut before 1e-35 is long for its spectrum
constexpr double kLogEmpty = -1e300;

// The last value of a sum that is cut at 1e-100 may rest on a factor far beyond its own 1e-100.
constexpr double kLogFactorTail = -460.5;
// No tilt lifts a log-convex tail above its chord, so an FFT loses exp(sag) in accuracy there.
constexpr double kLargestSag = 20;
constexpr double kLongestTail = 2000;  // deviations; more would starve the bulk of grid points
constexpr double kFarBound = 200;      // deviations; a nearer bound leaves the bulk enough of them
constexpr double kLogMostLost = -14;   // however heavy a tail is, all but a millionth is kept
constexpr double kShallowestValley = 0.01, kLowestRim = 200;  // in the log-density

// The Gauss rule of atoms whose weights sum to 1. It is empty if they are too many and too alike.
Quadrature reduced(const Quadrature& measure, double width) {
  if (measure.nodes.size() <= kPanelTerms) return measure;
  std::vector<Atom> atoms;
  for (size_t j = 0; j < measure.nodes.size(); ++j)
    atoms.push_back({0, measure.nodes[j] / width, std::sqrt(measure.weights[j])});
  merge(atoms);
  if (atoms.size() < kPanelTerms) return {};
  double alpha[kPanelTerms], beta[kPanelTerms];
  Quadrature rule{std::vector<double>(kPanelTerms), std::vector<double>(kPanelTerms)};
  try {
    const double centre = lanczos(atoms, kPanelTerms, alpha, beta);
    gauss(alpha, beta, kPanelTerms, rule.nodes.data(), rule.weights.data());
    for (double& node : rule.nodes) node = std::clamp(centre + node, 0.0, 1.0) * width;
  } catch (const std::domain_error&) {
    return {};
  }
  return rule;
}

// A bound far beyond all the mass is as good as none, and would only stretch the grid.
bool is_reached(const Law& law, double end, double last_edge) {
  const double far = std::max(2 * std::abs(last_edge - law.mean), kFarBound * law.deviation);
  return std::abs(end - law.mean) < far;
}

// How many panels to keep of a tail that runs upwards from the mean, and the mass beyond them.
std::pair<size_t, double> tail_length(const Panels& tail, double mean, double deviation) {
  std::vector<double> beyond(tail.size(), -kInfinity), distances(tail.size());
  for (size_t p = tail.size() - 1; p > 0; --p) {
    beyond[p - 1] = log_sum(beyond[p], tail[p].log_mass());
    distances[p] = (tail[p].low / 2 + tail[p].high / 2 - mean) / deviation;
  }
  size_t first = 0;  // a pole or a valley at the mean is no part of the tail
  while (first + 1 < tail.size() && distances[first] <= 0.25) ++first;
  const auto rise = [&](size_t p) { return tail[p].terms[0] - tail[first].terms[0]; };
  for (size_t last = first + 1; last < tail.size(); ++last) {
    const double slope = rise(last) / (distances[last] - distances[first]);
    bool heavy = distances[last] > kLongestTail;
    for (size_t p = first; p < last; ++p)
      heavy = heavy || slope * (distances[p] - distances[first]) - rise(p) > kLargestSag;
    if (beyond[last] < (heavy ? kLogMostLost : kLogFactorTail))
      return {last + 1, std::exp(beyond[last])};
  }
  return {tail.size(), 0.0};
}

bool has_valley(const Panels& panels) {
  std::vector<double> levels;
  for (const Panel& panel : panels)
    if (!panel.stub) levels.push_back(panel.terms[0]);
  std::vector<double> rims = levels;
  for (size_t p = 1; p < rims.size(); ++p) rims[p] = std::max(rims[p], rims[p - 1]);
  double after = -kInfinity;
  for (size_t p = levels.size(); p-- > 0;) {
    after = std::max(after, levels[p]);
    const double rim = std::min(rims[p], after);
    if (levels[p] < rim - kShallowestValley && rim > rims.back() - kLowestRim) return true;
  }
  return false;
}

bool is_step_function(const Panels& panels) {
  const auto is_flat = [](const Panel& panel) { return panel.terms[1] == 0; };
  return std::all_of(panels.begin(), panels.end(), is_flat);
}

}  // namespace

Table::Table(const Law& law)
    : form(law.form), shape(law.shape), law_(law), bounds_{law.low, law.high} {
  if (form == Form::kNormal || (form == Form::kGamma && shape >= kLeastLightShape)) {
    cut_by_formula();
    add_panels({}, {});
  } else {
    const Panels panels = cut_by_panels();
    add_panels(panels, law.tabulation().panels);
  }
}

Table::Table(const Table& outline, const Panels& panels)
    : form(outline.form),
      shape(outline.shape),
      ends{outline.ends[0], outline.ends[1]},
      law_(outline.law_),
      bounds_{outline.bounds_[0], outline.bounds_[1]} {
  add_panels(panels, panels);
}

Table::~Table() = default;

const Table& Table::with_panels() const {
  if (count > 2) return *this;
  return with_panels_.get(
      [&] { return Table(*this, law_.tabulation_between(bounds_[0], bounds_[1]).panels); });
}

// By Chernoff's bound, which for a gamma law at r times its mean is exp(shape (log r + 1 - r)).
void Table::cut_by_formula() {
  const double normal = std::sqrt(-2 * kLogFactorTail), level = kLogFactorTail / shape;
  for (const bool upper : {false, true}) {
    const bool reached = form == Form::kGamma && !upper && law_.mean < kFarBound * law_.deviation;
    double distance = upper ? normal : -normal;
    if (form == Form::kGamma && !reached) {
      double excess = distance / std::sqrt(shape) - (upper ? level : 0);  // r - 1, from outside
      for (int step = 0; step < kNewtonSteps; ++step)
        excess += (std::log1p(excess) - excess - level) * (1 + excess) / excess;
      distance = excess * law_.mean;
    }
    if (!reached) bounds_[upper] = law_.mean + distance;
    ends[upper] = {std::abs(bounds_[upper] - law_.mean), reached,
                   reached ? 0 : std::exp(kLogFactorTail), false};
  }
}

Panels Table::cut_by_panels() {
  const Law& law = law_;
  const Panels& all = law.tabulation().panels;
  const auto is_below = [&](const Panel& panel) { return panel.high < law.mean; };
  const auto centre = std::partition_point(all.begin(), all.end() - 1, is_below);
  const Panels tails[] = {mirrored({all.begin(), centre + 1}), {centre, all.end()}};
  std::ptrdiff_t kept[2];

  for (const bool upper : {false, true}) {
    const Panels& tail = tails[upper];
    const double sign = upper ? 1 : -1;
    const bool reached = is_reached(law, bounds_[upper], sign * tail.back().high);
    const auto [length, lost] =
        reached ? std::pair(tail.size(), 0.0) : tail_length(tail, sign * law.mean, law.deviation);
    kept[upper] = static_cast<std::ptrdiff_t>(length);
    if (!reached) bounds_[upper] = sign * tail[length - 1].high;
    ends[upper] = {std::abs(bounds_[upper] - law.mean), reached, lost,
                   std::log(lost) > kLogHeavyTail};
  }
  return {centre + 1 - kept[0], centre + kept[1]};
}

// `panels` are those of `all` that lie between the bounds.
void Table::add_panels(const Panels& panels, const Panels& all) {
  const Law& law = law_;

  multimodal = form == Form::kOther && (has_valley(panels) || !gaps_of(all).empty());
  // Without corners there is no spline, whose samples could miss a mode that no corner marks.
  if (!panels.empty() && (!multimodal || is_step_function(panels))) {
    corners = corners_of(all, law.deviation);
    corners.insert(corners.end(), {bounds_[0], bounds_[1]});
    for (double& corner : corners) corner /= law.unit;
  }
  add_panel(bounds_[0] / law.unit, bounds_[0] / law.unit, {kLogEmpty});
  for (const Panel& panel : panels) {
    const double low = panel.low / law.unit, high = panel.high / law.unit;
    Series series = panel.terms;
    series[0] += std::log(panel.stub ? panel.width() : law.unit);
    const double middle = low / 2 + high / 2;
    add_panel(panel.stub ? middle : low, panel.stub ? middle : high, series);
  }
  add_panel(bounds_[1] / law.unit, bounds_[1] / law.unit, {kLogEmpty});
  if (form == Form::kOther) add_run(0, count - 1);
}

void Table::add_panel(double low, double high, const Series& series) {
  double peak = series[0];
  for (size_t k = 1; k < kPanelTerms; ++k) peak += std::abs(series[k]);
  edges.insert(edges.end(), {low, high});
  terms.insert(terms.end(), series.begin(), series.end());
  peaks.push_back(peak);
  log_widths.push_back(std::log(high - low));
  ++count;
}

PanelRun Table::panel_as_run(size_t p) const {
  const double width = edges[2 * p + 1] - edges[2 * p];
  PanelRun run{p, p, {}, terms[p * kPanelTerms], {{0}, {1}}};
  if (width == 0) return run;
  run.rule = panel_rule();
  double series[kPanelTerms], values[kPanelTerms], mass = 0;
  std::copy_n(terms.data() + p * kPanelTerms, kPanelTerms, series);
  series[0] = 0;
  kernels().exp_series(series, run.rule.nodes.data(), values, kPanelTerms);
  for (size_t j = 0; j < kPanelTerms; ++j) {
    run.rule.nodes[j] = width * (1 + run.rule.nodes[j]) / 2;
    run.rule.weights[j] *= values[j];
    mass += run.rule.weights[j];
  }
  for (double& weight : run.rule.weights) weight /= mass;
  run.log_mass += std::log(mass * width);
  return run;
}

// Runs are halved by length and not by count, so that few of them cover the table at any scale.
size_t Table::add_run(size_t first, size_t last) {
  if (first == last) {
    runs.push_back(panel_as_run(first));
    return runs.size() - 1;
  }
  const double low = edges[2 * first], width = edges[2 * last + 1] - low;
  const auto from_middle = [&](size_t p) { return std::abs(edges[2 * p] - low - width / 2); };
  size_t split = first + 1;
  while (split < last && from_middle(split + 1) <= from_middle(split)) ++split;
  PanelRun run{first, last, {add_run(first, split - 1), add_run(split, last)}, 0, {}};

  const double logs[] = {runs[run.children[0]].log_mass, runs[run.children[1]].log_mass};
  run.log_mass = std::max(logs[0], logs[1]) + std::log1p(std::exp(-std::abs(logs[0] - logs[1])));
  Quadrature both;
  bool complete = true;
  for (size_t child : run.children) {
    const PanelRun& part = runs[child];
    if (part.log_mass - run.log_mass < kLogNothing) continue;
    complete &= !part.rule.nodes.empty();
    for (double node : part.rule.nodes) both.nodes.push_back(edges[2 * part.first] - low + node);
    for (double weight : part.rule.weights)
      both.weights.push_back(weight * std::exp(part.log_mass - run.log_mass));
  }
  if (complete && width > 0) run.rule = reduced(both, width);
  runs.push_back(std::move(run));
  return runs.size() - 1;
}

double Table::density(double base, double distance) const {
  // How far the point lies above the start of panel p, and below its end.
  const auto above = [&](size_t p) { return (base - edges[2 * p]) + distance; };
  const auto below = [&](size_t p) { return (edges[2 * p + 1] - base) - distance; };
  size_t p = 0;
  for (size_t end = count; end - p > 1;) {
    const size_t middle = (p + end) / 2;
    (above(middle) >= 0 ? p : end) = middle;
  }
  while (p > 0 && log_widths[p] == -kInfinity) --p;
  if (log_widths[p] == -kInfinity || -below(p) > kSlit * std::abs(edges[2 * p + 1])) return 0;
  const double x = std::clamp((above(p) - below(p)) / (above(p) + below(p)), -1.0, 1.0);
  const double* series = terms.data() + p * kPanelTerms;
  double next = 0, after = 0;
  for (size_t k = kPanelTerms - 1; k > 0; --k)
    after = std::exchange(next, 2 * x * next + (series[k] - after));
  return std::exp(series[0]) * std::exp(x * next - after);
}

}  // namespace ridgequad
