#include "ridgequad/grid/plan.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "ridgequad/distribution/distribution.hpp"
#include "ridgequad/grid/density.hpp"

namespace ridgequad {
namespace {

constexpr double kSumTail = 1e-100;
constexpr double kUnshown =
    1e-3;  // on each side of a law without a variance, whose tails would fill any grid
// From `bench/input_kinds.py`: the length, in deviations, and the terms for which sampling is
// quicker.
constexpr double kLongGrid = 150;
constexpr size_t kMostSampledTerms = 100;
constexpr size_t kMostRoughTerms = 4;
constexpr double kFineStep = 1e-2;  // deviations; masses and values then differ by about 1e-5
constexpr double kSampledError = 1e-9, kSampledMass = 2e-12;

// A term scale * z of the sum.
struct Summand {
  size_t kind;  // the laws are numbered as they first appear
  double scale;
  const Law* law;
};

// The normal terms are merged into one, and equal terms put side by side.
std::vector<Summand> summands_of(const Inputs& inputs, const double* a, double spread) {
  std::vector<Summand> summands;
  std::map<const Law*, size_t> kinds;
  const Law* normal = nullptr;
  double variance = 0;
  for (size_t i = 0; i < inputs.size(); ++i) {
    const Law* law = inputs[i].law;
    const double scale = a[i] * inputs[i].scale;
    if (scale == 0) continue;
    if (law->form == Form::kNormal) {
      normal = law;
      variance += std::pow(scale / spread, 2);
    } else {
      summands.push_back({kinds.emplace(law, kinds.size()).first->second, scale, law});
    }
  }
  if (variance > 0) summands.push_back({kinds.size(), spread * std::sqrt(variance), normal});
  const auto is_uniform = [](const Summand& term) { return term.law->form == Form::kUniform; };
  if (!std::all_of(summands.begin(), summands.end(), is_uniform))
    std::sort(summands.begin(), summands.end(), [](const Summand& x, const Summand& y) {
      return std::tuple(x.kind, x.scale) < std::tuple(y.kind, y.scale);
    });
  return summands;
}

TableEnd end_of(const Summand& term, bool upper) {
  return term.law->form == Form::kUniform ? TableEnd{1, true, 0, false}
                                          : term.law->table().ends[upper == (term.scale > 0)];
}

GridEnd convolved_end(const std::vector<Summand>& summands, const Factors& factors, double mean,
                      double bound, bool upper) {
  Sum reach;
  bool reached = true;
  double lost = 0, longest = 0, lost_of_longest = 0;
  for (const Summand& term : summands) {
    const TableEnd end = end_of(term, upper);
    const double own = std::abs(term.scale) * end.reach;
    reach.add(own);
    reached = reached && end.reached;
    lost += end.lost;
    if (own > longest) std::tie(longest, lost_of_longest) = std::tuple(own, end.lost);
  }
  if (reached) return {bound, reach.value(), 0, 0, 0};
  // A heavy tail that adds little to the spread says nothing of where the sum ends.
  const double cut =
      removable_length(factors, std::log(std::max(lost_of_longest, kSumTail)), upper ? 1 : -1);
  const double kept = reach.value() - cut;
  return {upper ? mean + kept : mean - kept, kept, cut, std::max(lost, kSumTail), 0};
}

// A heavy tail goes beyond the grid by one term alone.
double lost_mean(const std::vector<Summand>& summands, const GridEnd& end, bool upper,
                 bool convolved) {
  if (end.lost < 1e-20) return 0;
  double missing = 0, whole = 0;
  for (const Summand& term : summands) {
    const Side& side = term.law->side(upper == (term.scale > 0));
    const double scale = std::abs(term.scale);
    const double distance =
        std::min(end.reach / scale, convolved ? end_of(term, upper).reach : kInfinity);
    const double place = side.mean + distance;
    missing += scale * (side.excess(place) + distance * side.density.share({0, place}));
    whole = std::hypot(whole, scale * side.excess(side.mean));
  }
  return std::isfinite(whole) ? std::min(1.0, missing / whole) : 0;
}

// A heavy tail makes the grid far wider than the bulk, so a transform of it all is long. The
// distribution's own tables widen outwards instead.
bool is_sampled_quicker(const GridPlan& plan, double step) {
  return plan.has_heavy_tail && plan.factors.size() <= kMostSampledTerms &&
         plan.length() > kLongGrid * plan.spread && step < plan.spread / 2;
}

// Offsets from the mean keep the digits of a law that is far from zero, and values those near an
// end.
double sample(const GridPlan& plan, Distribution& law, size_t size, size_t begin, size_t end,
              double* values) {
  const GridEnd &low = plan.ends[0], &high = plan.ends[1];
  const bool is_far = std::min(std::abs(low.value), std::abs(high.value)) > 2 * plan.length();
  const double first = is_far ? -low.reach : low.value, last = is_far ? high.reach : high.value;
  const double step = (last - first) / real(size - 1);
  for (size_t j = begin; j < end; ++j) values[j] = j + 1 < size ? first + step * real(j) : last;
  return law.densities(is_far ? Frame::kOffsets : Frame::kValues, values + begin, end - begin,
                       values + begin);
}

// A few terms that each have a pole make a density with a pole or a cusp.
bool has_only_poles(const std::vector<Summand>& summands) {
  const auto has_pole = [](const Summand& term) {
    const Law& law = *term.law;
    return law.form == Form::kOther ? !law.side(true).poles.empty()
                                    : law.form == Form::kGamma && law.shape < 1;
  };
  return summands.size() <= kMostRoughTerms &&
         std::all_of(summands.begin(), summands.end(), has_pole);
}

// Whether the points are close enough that their sum is the mass.
bool misses_no_mass(const double* values, size_t size, double step, double lost) {
  constexpr size_t kRun = 256;  // plain sums this short gather little rounding
  Sum mass{-(values[0] + values[size - 1]) / 2};
  for (size_t j = 0; j < size; j += kRun)
    mass.add(std::reduce(values + j, values + std::min(size, j + kRun)));
  return std::abs(mass.value() * step - 1) < kSampledMass + 2 * lost;
}

}  // namespace

GridPlan plan_grid(const Inputs& inputs, const double* a) {
  const Size size = size_of_sum(inputs, a);
  if (size.spread == 0) throw std::invalid_argument("a·x is constant");
  const std::vector<Summand> summands = summands_of(inputs, a, size.spread);
  const double mean = double(size.mean);
  const auto has_variance = [](const Summand& term) { return term.law->has_variance; };
  const bool convolved = std::all_of(summands.begin(), summands.end(), has_variance);
  GridPlan plan{{}, size.spread};
  const auto is_mirrored = [](const Summand& term) { return term.law->is_mirrored(); };
  plan.is_mirrored = std::all_of(summands.begin(), summands.end(), is_mirrored);
  plan.has_only_poles = has_only_poles(summands);
  for (size_t j = 0; convolved && j < summands.size(); ++j) {
    const Law& law = *summands[j].law;
    if (law.form == Form::kOther)
      plan.has_heavy_tail |= law.table().ends[0].is_heavy || law.table().ends[1].is_heavy;
    plan.factors.push_back(law.form == Form::kUniform
                               ? Factor{nullptr, 2 * summands[j].scale}
                               : Factor{&law.table(), summands[j].scale * law.unit});
  }
  for (const bool upper : {false, true}) {
    GridEnd& end = plan.ends[upper];
    double bound = end_of_sum(inputs, a, upper);
    if (convolved) {
      end = convolved_end(summands, plan.factors, mean, bound, upper);
    } else {
      const double lost = std::isinf(bound) ? kUnshown : 0;
      if (lost > 0)
        Distribution(inputs, {a, a + inputs.size()})
            .quantiles(Frame::kValues, upper, &lost, 1, &bound);
      end = {bound, upper ? bound - mean : mean - bound, 0, lost, 0};
    }
    end.lost_mean = lost_mean(summands, end, upper, convolved);
  }
  return plan;
}

bool write_density(const GridPlan& plan, const Inputs& inputs, const double* a, size_t size,
                   double* values, unsigned threads) {
  const GridEnd &low = plan.ends[0], &high = plan.ends[1];
  const double step = plan.length() / real(size - 1);
  if (plan.factors.empty() || is_sampled_quicker(plan, step)) {
    Distribution law(inputs, {a, a + inputs.size()});
    const double error = sample(plan, law, size, 0, size, values);
    if (plan.factors.empty() ||
        (error < kSampledError && misses_no_mass(values, size, step, low.lost + high.lost)))
      return true;
  }
  Shortcuts shortcuts{plan.is_mirrored, plan.has_only_poles};
  if (plan.has_only_poles && step < kFineStep * plan.spread)
    shortcuts.sample_tail = [&](size_t begin, size_t end) {
      Distribution law(inputs, {a, a + inputs.size()});
      return sample(plan, law, size, begin, end, values) < kSampledError;
    };
  return convolve(plan.factors, low.cut, high.cut, step, size, values, threads, shortcuts);
}

}  // namespace ridgequad
