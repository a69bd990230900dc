#include "ridgequad/grid/factor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/rules/gauss.hpp"

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density kinds`.

// A panel's log-density varies by at most 8, so this leaves out less than exp(-46) of the mass.
constexpr double kPanelRange = 8, kDepth = 46 + kPanelRange;
constexpr double kRadiansPerRule = 10;    // calibrated: what the panel rule integrates to rounding
constexpr double kRadiansPerRun = 14;     // derived: a 16-node Gauss rule then errs by 2e-18
constexpr double kSeriesBelow = 0.02;     // calibrated: the closed forms cancel at a smaller tilt
constexpr double kNarrowPanel = 0x1p-32;  // calibrated: of its position; it then counts as a point
constexpr double kVisibleAtom = 1e-12;    // calibrated: a lighter point mass leaves a law smooth
constexpr size_t kFactorsBetweenPolls = 1024;

Cumulants uniform_cumulants(double width, double tilt) {
  const double z = std::abs(tilt) * width, square = z * z;
  Cumulants unit;
  if (z < kSeriesBelow) {
    unit = {-z / 2 + square * (1. / 24 - square * (1. / 2880 - square / 181440)),
            0.5 - z * (1. / 12 - square / 720), 1. / 12 - square / 240};
  } else {
    const double kept = -std::expm1(-z), odds = (1 - kept) / kept;
    unit = {std::log(kept / z), 1 / z - odds, 1 / square - odds / kept};
  }
  if (tilt < 0) unit = {unit.log_mass + z, 1 - unit.mean, unit.variance};
  return {unit.log_mass, unit.mean * width, unit.variance * width * width};
}

Cumulants closed_cumulants(const Factor& factor, double tilt) {
  const double scale = factor.scale, shift = factor.offset - scale * factor.end(), z = tilt * scale;
  if (factor.table->form == Form::kNormal)
    return {z * z / 2 - tilt * shift, shift - z * scale, scale * scale};
  if (z <= -1) return {kInfinity, scale * kInfinity, kInfinity, kInfinity};
  const double shape = factor.table->shape, tilted = scale / (1 + z);
  const double variance = shape * tilted * tilted;
  return {-shape * std::log1p(z) - tilt * shift, shift + shape * tilted, variance,
          scale < 0 ? variance : 0};
}

Cumulants table_cumulants(const Factor& factor, double tilt) {
  const TiltedTable table(factor, tilt, 0);
  const Atoms atoms(table, 0);
  double mean = 0, variance = 0;
  for (size_t j = 0; j < atoms.nodes.size(); ++j) mean += atoms.weights[j] * atoms.nodes[j];
  mean /= atoms.mass;
  for (size_t j = 0; j < atoms.nodes.size(); ++j) {
    variance += atoms.weights[j] * (atoms.nodes[j] - mean) * (atoms.nodes[j] - mean);
  }
  return {table.log_scale + std::log(atoms.mass), mean, variance / atoms.mass};
}

}  // namespace

double Factor::width() const {
  return offset +
         std::abs(scale) * (table ? table->edges[2 * table->count - 1] - table->edges[0] : 1);
}

size_t repeats(const Factors& factors, size_t first) {
  const Factor& own = factors[first];
  size_t end = first + 1;
  while (own.table && end < factors.size() && factors[end].table == own.table &&
         factors[end].scale == own.scale && factors[end].offset == own.offset)
    ++end;
  return end - first;
}

Cumulants cumulants(const Factor& factor, double tilt) {
  if (!factor.table) return uniform_cumulants(factor.width(), tilt);
  return factor.has_closed_form() ? closed_cumulants(factor, tilt) : table_cumulants(factor, tilt);
}

Cumulants cumulants(const Factors& factors, double tilt) {
  Sum log_mass, mean;
  double variance = 0, tail_variance = 0;
  for (size_t i = 0, seen = 1; i < factors.size(); ++seen) {
    if (seen % kFactorsBetweenPolls == 0) poll();
    const Cumulants own = cumulants(factors[i], tilt);
    if (own.log_mass == kInfinity) return own;
    const size_t equal = repeats(factors, i);
    const auto times = static_cast<double>(equal);
    log_mass.add(times * own.log_mass);
    mean.add(times * own.mean);
    variance += times * own.variance;
    tail_variance += times * own.tail_variance;
    i += equal;
  }
  return {log_mass.value(), mean.value(), variance, tail_variance};
}

namespace {

// Finds the spans of a factor that may matter under a tilt, in ascending order.
struct SpanSearch {
  const Factor& factor;
  double tilt, frequency, log_reach;
  std::vector<Span> spans = {};
  std::vector<double> levels = {};  // bounds on the logarithms of their tilted masses
  double highest = -kInfinity;

  // The least and greatest t of some panels.
  std::pair<double, double> range(size_t first, size_t last) const {
    const auto place = [&](size_t edge) {
      return factor.offset + (factor.table->edges[edge] - factor.end()) * factor.scale;
    };
    const double x = place(2 * first), y = place(2 * last + 1);
    return {std::min(x, y), std::max(x, y)};
  }

  void keep(const Span& span, double level) {
    spans.push_back(span);
    levels.push_back(level);
    highest = std::max(highest, level);
  }

  void add_panel(size_t p) {
    const Table& table = *factor.table;
    auto [from, to] = range(p, p);
    const double extent =
        table.log_widths[p] > -kInfinity ? std::min(table.log_widths[p], log_reach) : 0;
    const double level = table.peaks[p] + extent - tilt * (tilt >= 0 ? from : to);
    if (level < highest - kDepth) return;
    // Rounding its ends would spoil the mass of a narrow panel, which beside a pole is large.
    if (to - from < kNarrowPanel * from) {
      from = (from + to) / 2;
      to = from;
    }
    const double reach = (kDepth + kPanelRange) / std::abs(tilt);
    keep({tilt < 0 ? std::max(from, to - reach) : from, tilt > 0 ? std::min(to, from + reach) : to,
          (from + to) / 2, (table.edges[2 * p + 1] - table.edges[2 * p]) / 2 * factor.scale,
          table.terms.data() + p * kPanelTerms},
         level);
  }

  void add_run(const PanelRun& run) {
    const auto [from, to] = range(run.first, run.last);
    const double level = run.log_mass - tilt * (tilt >= 0 ? from : to);
    if (level < highest - kDepth) return;
    if (run.first == run.last) return add_panel(run.first);
    // The tilt counts twice, since it also magnifies the rule's rounding.
    const double radians = (2 * std::abs(tilt) + frequency) * (to - from);
    if (radians <= kRadiansPerRun && !run.rule.nodes.empty())
      return keep({from, to, (from + to) / 2, 0, nullptr, &run}, level);
    const bool forward = factor.scale > 0;
    add_run(factor.table->runs[run.children[!forward]]);
    add_run(factor.table->runs[run.children[forward]]);
  }
};

}  // namespace

TiltedTable::TiltedTable(const Factor& factor, double rate, double frequency)
    : tilt(rate), scale(factor.scale), log_cell(-std::log(std::abs(factor.scale))) {
  const Table& table = factor.table->with_panels();
  const Factor panelled{&table, factor.scale, factor.offset};
  SpanSearch search{panelled, tilt, frequency, log_cell - std::log(std::abs(tilt))};
  if (frequency < kInfinity && !table.runs.empty()) {
    search.add_run(table.runs.back());
  } else {
    for (size_t i = 0; i < table.count; ++i) search.add_panel(scale > 0 ? i : table.count - 1 - i);
  }
  log_scale = search.highest;
  spans = std::move(search.spans);
  size_t kept = 0;
  for (size_t i = 0; i < spans.size(); ++i) {
    if (search.levels[i] >= log_scale - kDepth) spans[kept++] = spans[i];
  }
  spans.resize(kept);
}

double TiltedTable::point_mass(const Span& span) const {
  if (span.half == 0) return std::exp(span.terms[0] - tilt * span.from - log_scale);
  const Quadrature& rule = panel_rule();
  double terms[kPanelTerms], values[kPanelTerms], mass = 0;
  std::copy_n(span.terms, kPanelTerms, terms);
  terms[0] += std::log(2 * std::abs(span.half)) + log_cell - tilt * span.from - log_scale;
  kernels().exp_series(terms, rule.nodes.data(), values, kPanelTerms);
  for (size_t j = 0; j < kPanelTerms; ++j) mass += rule.weights[j] * values[j];
  return mass;
}

void TiltedTable::evaluate(const Span& span, double* t, size_t count) const {
  double terms[kPanelTerms];
  std::copy_n(span.terms, kPanelTerms, terms);
  terms[0] += log_cell - (tilt * span.middle + log_scale);
  terms[1] -= tilt * span.half;
  const double stretch = 1 / span.half;
  for (size_t j = 0; j < count; ++j) t[j] = std::clamp((t[j] - span.middle) * stretch, -1.0, 1.0);
  kernels().exp_series(terms, t, t, count);
}

Atoms::Atoms(const TiltedTable& table, double frequency) {
  const Quadrature& rule = panel_rule();
  nodes.reserve(kPanelTerms * table.spans.size());
  weights.reserve(kPanelTerms * table.spans.size());
  double height = 0, reached = -kInfinity;
  for (const Span& span : table.spans) {
    if (span.run) {
      const Quadrature& own = span.run->rule;
      const double edge = table.scale > 0 ? span.from : span.to;
      double series[kPanelTerms] = {span.run->log_mass - table.tilt * edge - table.log_scale, 1};
      double values[kPanelTerms] = {};
      for (size_t j = 0; j < own.nodes.size(); ++j) {
        nodes.push_back(edge + table.scale * own.nodes[j]);
        values[j] = -table.tilt * table.scale * own.nodes[j];
      }
      kernels().exp_series(series, values, values, kPanelTerms);
      for (size_t j = 0; j < own.nodes.size(); ++j) weights.push_back(own.weights[j] * values[j]);
      continue;
    }
    if (span.to == span.from) {
      nodes.push_back(span.from);
      weights.push_back(table.point_mass(span));
      if (span.half != 0) {
        variation += weights.back() / std::abs(span.half);
      } else if (weights.back() > kVisibleAtom) {
        variation = kInfinity;
      }
      continue;
    }
    if (span.from > reached) {  // the density falls to zero in a gap
      variation += height;
      height = 0;
    }
    reached = span.to;
    const double pieces =
        std::floor((std::abs(table.tilt) + frequency) * (span.to - span.from) / kRadiansPerRule) +
        1;
    const double length = (span.to - span.from) / pieces;
    for (double piece = 0; piece < pieces; ++piece) {
      double values[kPanelTerms];
      for (size_t j = 0; j < kPanelTerms; ++j) {
        values[j] = span.from + length * (piece + (1 + rule.nodes[j]) / 2);
        nodes.push_back(values[j]);
      }
      table.evaluate(span, values, kPanelTerms);
      for (size_t j = 0; j < kPanelTerms; ++j) {
        weights.push_back(values[j] * length * rule.weights[j]);
        variation += std::abs(values[j] - height);
        height = values[j];
      }
    }
  }
  variation += height;
  Sum total;
  for (double weight : weights) total.add(weight);
  mass = total.value();
}

}  // namespace ridgequad
