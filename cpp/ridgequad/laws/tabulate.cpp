#include "ridgequad/laws/tabulate.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

constexpr double kLogFloor = -1380;     // the square root of this mass is still a normal double
constexpr double kLogUnderflow = -690;  // many densities underflow before their logarithm is taken
constexpr double kFarthest = 1e300;
constexpr size_t kMostPanels = 20'000, kMostRelocated = 200;
constexpr int kStepsAtOnce = 16;  // towards the end of a tail, or towards a pole

// A series has converged at this size of its last terms, times that of the logarithm.
constexpr double kTolerance = 1e-14;
// Where halving does not help, the density is noisy. This much noise or misplaced mass is accepted.
constexpr double kLeastGain = 8, kMostNoise = 1e-9, kMostNoisyMass = 1e-16;
// A panel is not halved below so many doubles, where a series with this error is still better than
// a stub. Nor is it below this fraction of the spread, if the density is a pure power there.
constexpr double kFewestDoubles = 2048, kNarrowest = 1e-30, kNarrowTolerance = 1e-6;
// The agreement of two estimates of a power, if the density is roughly one or purely one.
constexpr double kSamePower = 1e-3, kPurePower = 1e-11;

double spacing(double x) { return std::nextafter(std::abs(x), kInfinity) - std::abs(x); }

std::vector<double> sample(const LogDensity& log_density, const std::vector<double>& points) {
  std::vector<double> logs(points.size());
  log_density(points.data(), points.size(), logs.data());
  for (double& value : logs) value = std::isfinite(value) ? value : -kInfinity;
  return logs;
}

// Doubling steps from `start` towards `end`, until the density is gone.
void add_tail_breaks(const LogDensity& log_density, double start, double end, double step,
                     std::vector<double>& breaks) {
  constexpr size_t kEmptyInARow = 4;
  while (std::abs(step) < kFewestDoubles * spacing(start)) step *= 2;
  for (size_t empty = 0;;) {
    std::vector<double> points;
    for (int j = 0; j < kStepsAtOnce; ++j, step *= 2)
      if (std::abs(step) < std::min(kFarthest, std::abs(end - start)))
        points.push_back(start + step);
    if (points.empty()) return;
    const std::vector<double> logs = sample(log_density, points);
    for (size_t j = 0; j < points.size(); ++j) {
      if ((end - points[j]) * step > 0) breaks.push_back(points[j]);
      empty = logs[j] + std::log(std::abs(points[j] - start)) < kLogFloor ? empty + 1 : 0;
      if (empty == kEmptyInARow) return;
    }
  }
}

// The end points lie just inside, so that a jump at an edge is not seen, and any other is.
Series points_of(double low, double high) {
  Series points;
  const double width = high - low;
  for (size_t j = 0; j < kPanelTerms; ++j) points[j] = low + width * panel_nodes()[j];
  points.front() = std::max(std::nextafter(low, high), low + width * kEpsilon);
  points.back() = std::min(std::nextafter(high, low), high - width * kEpsilon);
  return points;
}

// Values at the exact nodes, from those at the points as they were rounded, by the barycentric
// formula. It matters on a narrow panel far from zero.
Series at_exact_nodes(const Series& fractions, const Series& values) {
  Series weights, exact = values;
  weights.fill(1);
  for (size_t k = 0; k < kPanelTerms; ++k)
    for (size_t j = 0; j < kPanelTerms; ++j) weights[j] *= j == k ? 1 : fractions[j] - fractions[k];
  for (size_t i = 0; i < kPanelTerms; ++i) {
    const double node = panel_nodes()[i];
    if (node == fractions[i]) continue;
    double change = 0, sum = 0;
    for (size_t j = 0; j < kPanelTerms; ++j) {
      const double part = 1 / (weights[j] * (node - fractions[j]));
      change += part * (values[j] - values[i]);
      sum += part;
    }
    exact[i] += change / sum;
  }
  return exact;
}

// A panel that awaits its verdict.
struct Trial {
  double low, high;
  double parent_tail = kInfinity;  // infinite unless it is one of two halves, which are neighbours
  int failures = 0;                // of its ancestors
  Series values{}, terms{};
  double tail = kInfinity;  // infinite if there is no series

  double width() const { return high - low; }
  bool stalled() const { return tail > parent_tail / kLeastGain; }

  void fit(const double* points, const double* logs) {
    Series fractions;
    bool usable = true;
    for (size_t j = 0; j < kPanelTerms; ++j) {
      values[j] = logs[j];
      fractions[j] = (points[j] - low) / width();
      usable = usable && logs[j] > -kInfinity && (j == 0 || points[j] > points[j - 1]);
    }
    if (!usable) return;
    const bool rounded = std::max(std::abs(low), std::abs(high)) > 4 * width();
    terms = series_through(rounded ? at_exact_nodes(fractions, values) : values);
    tail = std::isfinite(tail_of(terms)) ? tail_of(terms) : kInfinity;
  }
};

// The log of the mean density over `step`, if it is a power of the distance from `pole`.
std::optional<double> power_level(const LogDensity& log_density, double pole, double step,
                                  double tolerance = kSamePower) {
  const std::vector<double> points{pole + 0.75 * step, pole + 0.5 * step, pole + 0.25 * step};
  const std::vector<double> logs = sample(log_density, points);
  const auto distance = [&](size_t j) { return std::abs(points[j] - pole); };
  const auto power = [&](size_t j) {
    return (logs[j + 1] - logs[j]) / std::log(distance(j + 1) / distance(j));
  };
  if (!(std::abs(power(1) - power(0)) < tolerance && power(0) > -1)) return {};
  return logs[0] + power(0) * std::log(std::abs(step) / distance(0)) - std::log1p(power(0));
}

// The log of the mean density on a panel that holds a jump, or a power law's pole or zero.
double stub_level(const LogDensity& log_density, const Trial& trial) {
  const bool rising = trial.values.back() > trial.values.front();
  const double peak = rising ? trial.high : trial.low, foot = rising ? trial.low : trial.high;
  if (const auto level = power_level(log_density, peak, foot - peak)) return *level;
  if (const auto level = power_level(log_density, foot, peak - foot)) return *level;
  return trial.values[kPanelTerms / 2];
}

class Bisection {
 public:
  Bisection(const LogDensity& log_density, const std::vector<double>& cuts, double spread)
      : log_density_(log_density), cuts_(cuts), spread_(spread), room_(kMostPanels + cuts.size()) {}

  // Each generation of panels takes one call of the density, which may be a slow one.
  Tabulation run() {
    for (size_t j = 1; j < cuts_.size(); ++j) next_.push_back({cuts_[j - 1], cuts_[j]});
    for (size_t fitted = 0; !next_.empty();) {
      poll();
      std::vector<Trial> trials = std::exchange(next_, {});
      fit(trials);
      fitted += trials.size();
      const bool crowded = trials.size() + table_.panels.size() > room_ || fitted > 3 * room_;
      for (size_t j = 0; j < trials.size(); ++j) {
        // A kink or a pole holds up one half of a panel; noise holds up both.
        const auto stalls_too = [&](size_t k) {
          return k < trials.size() && trials[k].parent_tail == trials[j].parent_tail &&
                 trials[k].stalled();
        };
        judge(trials[j], trials[j].stalled() && (stalls_too(j - 1) || stalls_too(j + 1)), crowded);
      }
    }
    std::sort(table_.panels.begin(), table_.panels.end(),
              [](const Panel& x, const Panel& y) { return x.low < y.low; });
    return std::move(table_);
  }

 private:
  void fit(std::vector<Trial>& trials) const {
    std::vector<double> points;
    for (const Trial& trial : trials)
      for (const double point : points_of(trial.low, trial.high)) points.push_back(point);
    const std::vector<double> logs = sample(log_density_, points);
    for (size_t j = 0; j < trials.size(); ++j)
      trials[j].fit(&points[j * kPanelTerms], &logs[j * kPanelTerms]);
  }

  static bool has_few_doubles(double low, double high) {
    return high - low < std::max(kFewestDoubles * spacing(std::max(std::abs(low), std::abs(high))),
                                 1 / kFarthest);
  }

  bool is_tiny(double low, double high) const { return high - low < kNarrowest * spread_; }

  bool is_pure_power(const Trial& trial) const {
    if (!is_tiny(trial.low, trial.high) || (trial.low != 0 && trial.high != 0)) return false;
    return power_level(log_density_, 0, trial.low + trial.high, kPurePower).has_value();
  }

  void judge(const Trial& trial, bool noisy, bool crowded) {
    const bool has_series = trial.tail < kInfinity;
    const double highest = *std::max_element(trial.values.begin(), trial.values.end());
    const double log_mass = highest + std::log(trial.width());
    if (log_mass < (has_series ? kLogFloor : kLogUnderflow)) return;

    const double misplaced = trial.tail * std::exp(log_mass);
    const bool narrow = has_few_doubles(trial.low, trial.high);
    const bool settled = trial.tail <= kTolerance * std::max(2.0, std::abs(trial.terms[0])) ||
                         (noisy && (trial.tail < kMostNoise || misplaced < kMostNoisyMass)) ||
                         (narrow && trial.tail < kNarrowTolerance);
    if (has_series && (crowded ? rise_of(trial.values) <= kMostRise
                               : settled && is_gentle(trial.values, trial.terms))) {
      table_.error += misplaced;
      table_.panels.push_back({0, trial.low, trial.high, trial.terms});
    } else if (const bool stub = narrow || is_pure_power(trial); stub || crowded) {
      const double level = stub ? stub_level(log_density_, trial) : trial.values[kPanelTerms / 2];
      if (std::isfinite(level))
        table_.panels.push_back(stub_panel(0, trial.low, trial.high, level));
    } else {
      split(trial);
    }
  }

  // A panel that keeps failing beside a cut has a pole or a zero there, and is halved towards it
  // many times at once.
  void split(const Trial& trial) {
    constexpr int kPersistent = 12;
    const auto is_cut = [&](double x) { return std::binary_search(cuts_.begin(), cuts_.end(), x); };
    const bool persistent = trial.failures >= kPersistent && trial.tail < kInfinity;
    const bool down = persistent && is_cut(trial.low), up = persistent && is_cut(trial.high);
    double low = trial.low, high = trial.high;
    for (int step = 0; down != up && step < kStepsAtOnce; ++step) {
      const double middle = low / 2 + high / 2;
      const bool turns_tiny = is_tiny(low, middle) && !is_tiny(low, high);
      if (has_few_doubles(low, middle) || has_few_doubles(middle, high) || turns_tiny) break;
      next_.push_back(down ? Trial{middle, high} : Trial{low, middle});
      (down ? high : low) = middle;
    }
    const double middle = low / 2 + high / 2;
    next_.push_back({low, middle, trial.tail, trial.failures + 1});
    next_.push_back({middle, high, trial.tail, trial.failures + 1});
  }

  const LogDensity& log_density_;
  const std::vector<double>& cuts_;
  double spread_;
  size_t room_;
  std::vector<Trial> next_;
  Tabulation table_;
};

// The double within a stub at which the density ends, jumps or has its pole.
std::optional<double> singular_point(const LogDensity& log_density, const Panel& stub) {
  std::vector<double> points{stub.low};
  while (points.back() < stub.high) {
    if (real(points.size()) > 4 * kFewestDoubles) return {};
    points.push_back(std::nextafter(points.back(), kInfinity));
  }
  const std::vector<double> logs = sample(log_density, points);
  size_t sharpest = 0;
  double largest = 0;
  for (size_t j = 1; j < points.size(); ++j) {
    const double change = logs[j] == logs[j - 1] ? 0 : std::abs(logs[j] - logs[j - 1]);
    if (change <= largest) continue;
    largest = change;
    // A formula is infinite at its pole, which then has no density, or else it is largest there.
    sharpest = (logs[j] > logs[j - 1]) == std::isfinite(change) ? j : j - 1;
  }
  return largest > 0 ? std::optional(points[sharpest]) : std::nullopt;
}

void sort_unique(std::vector<double>& points) {
  std::sort(points.begin(), points.end());
  points.erase(std::unique(points.begin(), points.end()), points.end());
}

}  // namespace

double Tabulation::log_mass() const {
  double largest = -kInfinity;
  std::vector<double> logs;
  for (const Panel& panel : panels)
    largest = std::max(largest, logs.emplace_back(panel.log_mass()));
  Sum total;
  for (const double value : logs) total.add(std::exp(value - largest));
  return largest + std::log(total.value());
}

void Tabulation::divide(double log_mass) {
  for (Panel& panel : panels) panel.terms[0] -= log_mass;
}

Tabulation tabulate(const LogDensity& log_density, double low, double high,
                    std::vector<double> breaks, double spread) {
  std::vector<double>& cuts = breaks;
  const auto is_outside = [&](double x) { return !(x > low && x < high); };
  cuts.erase(std::remove_if(cuts.begin(), cuts.end(), is_outside), cuts.end());
  std::vector<double> ends;
  for (const double end : {low, high})
    if (std::isfinite(end)) ends.push_back(end);
  if (cuts.empty()) cuts = ends.empty() ? std::vector<double>{0.0} : ends;
  sort_unique(cuts);
  const double first = cuts.front(), last = cuts.back();
  add_tail_breaks(log_density, first, low, -spread, cuts);
  add_tail_breaks(log_density, last, high, spread, cuts);
  cuts.insert(cuts.end(), ends.begin(), ends.end());
  sort_unique(cuts);
  Tabulation table = Bisection(log_density, cuts, spread).run();

  // A stub has the right mass only if its pole is at its edge. So each end, jump or pole that the
  // caller did not name becomes a cut, and the table is made again.
  const auto is_cut = [&](double x) { return std::binary_search(cuts.begin(), cuts.end(), x); };
  std::vector<const Panel*> stray;
  for (const Panel& panel : table.panels)
    if (panel.stub && !is_cut(panel.low) && !is_cut(panel.high)) stray.push_back(&panel);
  if (stray.empty() || stray.size() > kMostRelocated) return table;
  for (const Panel* stub : stray)
    if (const auto point = singular_point(log_density, *stub)) cuts.push_back(*point);
  sort_unique(cuts);
  return Bisection(log_density, cuts, spread).run();
}

}  // namespace ridgequad
