#include "ridgequad/distribution/contour.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ridgequad {
namespace {

constexpr double kLogUnderflow = -750;
constexpr double kNegligible = 1e-12;  // of the share, by a generous bound
constexpr double kLogAliasing = 31;    // how far under the share an alias must be
constexpr double kNeighbourhood = 2;   // times the slack, for a plan that serves many levels
constexpr double kLeeway =
    2;  // times the slack: the furthest that a plan is trusted from its level
constexpr double kWidestSlack = 4;  // over the tilt
constexpr int kMostPlans = 16;
// The truncation that is aimed at. A tapered sum is far better than the coarser one that judges it.
constexpr double kFirstTruncation = 0.02, kShareTruncation = 4e-12, kDensityTruncation = 1.2e-11;

// A cut at c cancels by about p^(t / c - 1) in a power tail. The first lies as far out as that
// allows, in this range of multiples of t. Failing that, it lies below t, with so many times p
// beyond.
constexpr double kLogCancellation = 5.5, kNearestCut = 1.5, kFarthestCut = 4, kBeyondLowCut = 30;
// A term is bounded if its top is within so many deviations. Near the sum of such tops, the reach
// is so many times the distance from it. The first guess at a level may be off by a part of the
// reach.
constexpr double kNearTop = 10, kWallReach = 8, kSlack = 0.2;
constexpr double kFarthestWhole = 6;  // one cut within this multiple may leave no need of a shell
constexpr size_t kManyTerms = 64;  // each shell then costs more, and that cut may lie twice as far
// Ratios of a shell's cuts. A wider one needs more frequencies than two narrow ones.
constexpr double kNarrowestShell = 1.35, kWidestShell = 4;
constexpr double kCutRounding = 1.1;  // a table is cut at a mark, within this factor of the cut
constexpr size_t kMostShells = 60;

// Relative to the integrals that the question needs.
double relative(const Integrals& error, const Integrals& value, Question question,
                double density_weight = 1) {
  const double other = question == Question::kShortfall
                           ? error.excess / value.excess
                           : density_weight * error.density / value.density;
  return value.share > 0 && other >= 0 ? std::max(error.share / value.share, other) : kInfinity;
}

}  // namespace

Contour::Contour(const Terms& terms) : terms_(terms), heavy_(terms) {
  for (const Term& term : terms) {
    const bool is_box = term.law->form == Form::kUniform;
    mean_ += is_box ? -term.scale : real(term.count) * term.mean();
    top_ += is_box ? 0 : real(term.count) * term.top();
  }
  if (heavy_.empty()) return;
  for (const Term& term : terms) {
    const double deviation = term.scale * term.law->deviation;
    const bool bounded = term.top() - term.mean() < kNearTop * deviation;
    wall_ += real(term.count) * (bounded ? term.top() : term.mean());
    if (!bounded) blur_ = std::hypot(blur_, std::sqrt(real(term.count)) * deviation);
  }
  scale_ = heavy_.distance(0.1);
}

// How far one term must go to matter at a level. Where large bounded terms are near their tops,
// that is much less than the level's distance from the mean.
double Contour::reach_at(double level) const {
  const double from_wall = kWallReach * (std::abs(level - wall_) + blur_);
  return std::max(std::min(std::max(level - mean_, 1.0), from_wall), scale_);
}

// The saddle point's estimate, with heavy tails cut at a distance.
std::optional<Target> Contour::saddle_target(const Request& request, double distance) {
  const bool known_level = request.question == Question::kExceedance;
  const double given = request.given, log_given = known_level ? 0 : std::log(given);
  const double log_beyond = heavy_.empty() ? -kInfinity : std::log(heavy_.share(distance));
  double start =
      known_level ? std::max(given - mean_, 0.0) + 0.01 : std::sqrt(1.4 - 2 * log_given) - 1;
  if (!heavy_.empty())
    start = std::min(std::max(start, 1 / distance),
                     (2 - std::max(log_beyond, kLogUnderflow)) / distance);
  whole_ = std::make_unique<const Generating>(terms_, heavy_.pooled(), Cut{distance});
  const double floor =
      std::max(kLogUnderflow, distance < given - mean_ ? -kInfinity : log_beyond - 3);
  saddle_ = known_level ? saddle_at_level(*whole_, given, floor, start)
                        : saddle_at_share(*whole_, log_given, start);
  if (!saddle_) return {};
  const double spread = std::sqrt(saddle_->variance), tilt = saddle_->tilt;
  // Near an exponential rate the tilted law is far wider than the stretch that a plan can serve.
  const bool is_wide = tilt > whole_->steepest_tilt() / 2 && spread * tilt > kWidestSlack;
  const double slack = is_wide ? kWidestSlack / tilt : spread;
  if (known_level) return Target{given, log_share_near(*saddle_, given), slack};
  const double miss = is_wide ? log_share_near(*saddle_, saddle_->mean) - log_given : 0;
  return Target{saddle_->mean + miss / tilt, log_given, slack};
}

// With heavy tails, the level is reached by all terms together, or else by one alone.
std::optional<Target> Contour::first_target(const Request& request) {
  if (heavy_.empty()) return saddle_target(request, kInfinity);
  std::optional<Target> target;
  if (request.question == Question::kExceedance) {
    target = saddle_target(request, reach_at(request.given));
    const double alone = heavy_.share(std::max(request.given - mean_, scale_));
    if (target) target->log_share = std::min(0.0, log_sum(target->log_share, std::log(alone)));
  } else {
    const double alone = heavy_.distance(std::min(request.given, 0.1));
    if (kWallReach * blur_ < 1 && mean_ + alone < wall_)
      target = saddle_target(request, std::min(alone, kWallReach * blur_));
    if (!target || reach_at(target->level) >= 1) target = saddle_target(request, alone);
    if (target && request.given < 0.1) target->level = std::max(target->level, mean_ + alone);
  }
  if (target) target->slack = kSlack * reach_at(target->level);
  return target;
}

bool Contour::add_core(Cut cut, const Target& target, bool for_moments,
                       double most_log_cancellation) {
  const bool fresh = !whole_ || !heavy_.empty();
  std::unique_ptr<const Generating> sum =
      fresh ? std::make_unique<const Generating>(terms_, heavy_.pooled(), cut) : std::move(whole_);
  const double lowest = target.level - kLeeway * target.slack,
               floor = target.log_share + std::log(kNegligible) - 5;
  if (lowest >= sum->top()) return true;
  std::optional<Tilted> saddle = saddle_;
  if (fresh) {
    const double rarity = heavy_.empty() ? kInfinity : -std::log(heavy_.share(cut.outer));
    const double start = std::min(saddle_->tilt, (rarity + 2) / cut.outer);
    saddle = saddle_at_level(*sum, std::min(target.level, (lowest + sum->top()) / 2), floor - 30,
                             start > 0 ? start : saddle_->tilt);
  }
  if (!saddle || log_bound(*saddle, target.level) > target.log_share + most_log_cancellation)
    return false;
  if (!heavy_.empty() && log_bound(*saddle, lowest) < floor) return true;
  const Tilted law = tilt_near(*sum, *saddle, target);
  parts_.emplace_back(std::move(sum), law, Outline{}, target, for_moments);
  return true;
}

// Adds the event that some heavy term is beyond a cut, as if v were then surely above the level.
void Contour::add_remainder(double cut, double weight, double shift) {
  std::vector<double> moments(remainder_moments_.size());
  const double factor = weight * std::exp(-target_.log_share);
  const double share = factor * heavy_.remainder(cut, moments.empty() ? nullptr : moments.data());
  remainder_.share += share;
  remainder_.excess += shift * share;
  for (size_t i = 0; i < moments.size(); ++i) {
    remainder_moments_[i] += factor * moments[i];
    remainder_.excess += real(terms_[i].count) * terms_[i].scale * (factor * moments[i]);
  }
}

// The tilt makes the period about the length of the shell, unless that would cancel too much.
void Contour::add_shell(Cut cut, const Target& target, const Request& request) {
  auto sum = std::make_unique<const Generating>(terms_, heavy_.pooled(), cut);
  // Nearly all of a shell lies above the level less a period, so its lower alias is known.
  const double offset = target.level - mean_,
               shortest = std::max(cut.outer - offset, cut.outer / 2);
  const double back = cut.inner / kCutRounding + shortest - offset - kLeeway * target.slack;
  const double below = heavy_.share(cut.inner / kCutRounding) * heavy_.share_below(back);
  Outline outline{std::log(std::max(below, 1e-300)), shortest};
  if (request.question == Question::kShortfall)
    outline.log_leverage = std::log1p(cut.outer / reach_at(target.level));
  // Each further term at the outer cut costs `rarity` in the upper alias, less what the tilt gives
  // back.
  const double rarity = -std::log(std::max(heavy_.share(cut.outer), 1e-300));
  const double upper = kLogAliasing + outline.log_leverage - target.log_share;
  const double lower = std::max(upper + outline.log_below, 4.0);
  const double allowed = target.log_share + kLogCancellation;
  const double balanced = rarity * lower / (lower + upper), most = allowed - 1 + rarity;
  double tilt =
      std::min(std::max(std::min(balanced, most), 1.5) / cut.outer, sum->steepest_tilt() / 2);
  Tilted law = sum->tilted(tilt);
  for (int trial = 0; trial < 12 && log_bound(law, target.level) > allowed; ++trial)
    law = sum->tilted(tilt *= 0.7);
  const double log_size = log_bound(law, target.level - kLeeway * target.slack) - target.log_share +
                          outline.log_leverage;
  if (log_size < std::log(kNegligible)) return;
  outline.steeper = std::max((rarity + 1) / cut.outer, 1.5 * tilt);
  outline.frequency = 2.5 * (log_size - std::log(kNegligible)) /
                      std::max(std::abs(cut.inner - reach_at(target.level)), cut.inner / 4);
  const Inversion& part =
      parts_.emplace_back(std::move(sum), law, outline, target, request.moments);
  const double alias = 1 / std::expm1(part.tilt() * part.period());
  add_remainder(cut.inner, -alias, part.period() * (1 + alias));
  add_remainder(cut.outer, alias, part.period() * (1 + alias));
}

bool Contour::plan_heavy(const Target& target, const Request& request) {
  const bool for_moments = request.moments, shortfall = request.question == Question::kShortfall;
  const double share = std::exp(target.log_share), reach = reach_at(target.level);
  const auto has_mean = [](const Term& term) { return term.law->has_mean; };
  if (shortfall && !std::all_of(terms_.begin(), terms_.end(), has_mean)) return false;
  remainder_ = {};
  remainder_moments_.assign(shortfall ? terms_.size() : 0, 0.0);
  // Whether v can still be below the level, with one term so far out.
  const auto matters = [&](double distance) {
    const double back = distance / kCutRounding - (target.level - mean_) - kLeeway * target.slack;
    const double weight = shortfall ? 10 * distance / reach : 1;
    return heavy_.share(distance / kCutRounding) * heavy_.share_below(back) * weight >
           kNegligible * share;
  };
  const double fraction = 1 + kLogCancellation / target.log_share;
  double cut = (terms_.size() < kManyTerms ? 1 : 2) * kFarthestWhole * reach;
  const bool may_be_whole = !matters(cut);
  while (may_be_whole && cut > 2 * reach && !matters(cut / kNarrowestShell)) cut /= kNarrowestShell;
  if (!(may_be_whole && add_core({cut}, target, for_moments, kLogCancellation + 3.5))) {
    cut = fraction * kNearestCut < 1 ? reach / std::max(fraction, 1 / kFarthestCut) : 0;
    if (!(cut > 0 && add_core({cut}, target, for_moments, kLogCancellation + 2))) {
      cut = heavy_.distance(std::min(kBeyondLowCut * share, 0.3));
      if (!add_core({cut}, target, for_moments, kInfinity)) return false;
    }
  }
  while (matters(cut)) {
    if (parts_.size() > kMostShells || !(cut < kFarthestEdge / 100)) return false;
    double outer = kNarrowestShell * cut;
    while (outer < kWidestShell * cut && matters(outer)) outer *= kNarrowestShell;
    add_shell({outer, cut}, target, request);
    cut = outer;
  }
  add_remainder(cut, 1, 0);
  return true;
}

bool Contour::plan(const Target& target, const Request& request) {
  parts_.clear();
  target_ = target;
  return planned_ = heavy_.empty() ? add_core({}, target, request.moments, kInfinity)
                                   : plan_heavy(target, request);
}

Integrals Contour::total_at(double level) const {
  Integrals total{0, remainder_.share, remainder_.excess - level * remainder_.share};
  for (const Inversion& part : parts_) total.add(part.at(level));
  return total;
}

// Newton's method on the log of the share, which is nearly straight in the level or, near the top,
// in the log of the distance from it. False if the level leaves the range that the plan can serve.
bool Contour::seek_level(double share, double& level) const {
  double range = kInfinity;
  for (const Inversion& part : parts_)
    range = std::min(range, std::min(8 / part.tilt(), part.period() / 2));
  const double leeway = heavy_.empty() ? kInfinity : kLeeway * target_.slack;
  const double lowest = target_.level - std::min(range, leeway);
  const double highest = std::min(target_.level + std::min(2 * range, leeway), top_);
  range = std::min(range, leeway);
  const double wanted = std::exp(std::log(share) - target_.log_share);
  double low = lowest, high = highest;
  for (int step = 0; step < 60; ++step) {
    const Integrals found = total_at(level);
    (found.share > wanted ? low : high) = level;
    const double miss = std::log(found.share / wanted), change = miss * found.share / found.density;
    const double depth = top_ - level;
    double next = depth < 4 * range ? level - depth * std::expm1(-change / depth) : level + change;
    if (found.density > 0 && std::abs(miss) < 1e-8)
      return level = next, true;  // this step squares that
    if (!(found.density > 0 && next > low && next < high)) next = (low + high) / 2;
    if (next == level || !std::isfinite(next)) break;
    level = next;
    if (high - low < 0.01 * range && (low == lowest || (high == highest && high < top_)))
      return false;
  }
  return true;
}

Contour::Outcome Contour::converge(const Request& request, Beyond& found) {
  const Question question = request.question;
  found.level = question == Question::kExceedance ? request.given : target_.level;
  // Newton's method would be lost in the ripples of a sum that has hardly begun to converge.
  for (Inversion& part : parts_)
    while (question != Question::kExceedance &&
           part.truncation(found.level).share > kFirstTruncation)
      if (!part.refine(found.level, kInfinity, most_frequencies_)) break;
  for (;;) {
    const double start = found.level;
    const bool in_range =
        question == Question::kExceedance || seek_level(request.given, found.level);
    const Integrals total = total_at(found.level);
    const Integrals scale{std::abs(total.density), std::abs(total.share), std::abs(total.excess)};
    Integrals fixed, truncation;
    for (const Inversion& part : parts_) fixed.add(part.aliasing_and_rounding(found.level));
    const bool misplanned = !in_range || !(relative(fixed, scale, question, 0.3) < kAccuracy / 2);
    bool refined = false, stuck = false;
    for (Inversion& part : parts_) {
      Integrals own = part.truncation(found.level);
      // In the gradient, an error counts for as much as the terms of its part are large.
      if (request.moments && !heavy_.empty())
        own.density *=
            std::max(1.0, 0.1 * part.period() / std::max({found.level - mean_, scale_, 1.0}) - 2);
      truncation.add(own);
      const double excess =
          relative(own, scale, question, kShareTruncation / kDensityTruncation) / kShareTruncation;
      // A wrong plan is refined only until it shows where the answer is.
      const bool settled = misplanned
                               ? own.share < 1e-3 * scale.share + 10 * fixed.share
                               : part.has_settled(excess) || relative(own, scale, question) <
                                                                 relative(fixed, scale, question);
      if (!settled) (part.refine(found.level, excess, most_frequencies_) ? refined : stuck) = true;
    }
    if (refined && !stuck) {
      if (truncation.share > kFirstTruncation) found.level = start;  // it has followed a ripple
      continue;
    }
    truncation.add(fixed);
    found.share = total.share * std::exp(target_.log_share);
    found.log_density = std::log(total.density) + target_.log_share;
    found.mean_excess = total.excess / total.share;
    found.error = in_range ? relative(truncation, total, question, 0.3) : kInfinity;
    return found.error < kAccuracy ? Outcome::kAnswered
           : misplanned && !stuck  ? Outcome::kMisplanned
                                   : Outcome::kTooRough;
  }
}

// Moves the target to where a plan's answer shows it to be. False if that would change nothing.
bool Contour::retarget(const Request& request, const Beyond& found, Bracket& bracket,
                       Target& target) const {
  if (request.question == Question::kExceedance) {
    const double log_share =
        found.share > 0 ? std::min(std::log(found.share), 0.0) : target.log_share - 10;
    return std::abs(std::exchange(target.log_share, log_share) - log_share) > 1;
  }
  const double miss = std::log(std::max(found.share, 0.0) / request.given);
  if (std::abs(miss) > 0.01) (miss > 0 ? bracket.low : bracket.high) = found.level;
  double level = found.level + miss * std::exp(std::log(found.share) - found.log_density);
  if (!(level > bracket.low && level < bracket.high)) level = bracket.low / 2 + bracket.high / 2;
  if (!std::isfinite(level)) level = found.level + (miss > 0 ? 2 : -2) * target.slack;
  const bool moved = std::abs(level - target.level) > 0.01 * target.slack || std::abs(miss) > 0.01;
  target.level = level;
  target.slack = heavy_.empty() ? target.slack : kSlack * reach_at(level);
  return moved;
}

void Contour::fill_moments(const Request& request, const Beyond& found) const {
  const bool beyond = request.question == Question::kShortfall;
  std::fill_n(request.moments, terms_.size(), 0.0);
  std::copy(remainder_moments_.begin(), remainder_moments_.end(), request.moments);
  for (const Inversion& part : parts_) part.add_moments(found.level, beyond, request.moments);
  const double inverse =
      std::exp(target_.log_share - (beyond ? std::log(found.share) : found.log_density));
  for (size_t i = 0; i < terms_.size(); ++i) request.moments[i] *= inverse;
}

double Contour::remoteness(double level) const {
  return planned_ ? std::abs(level - target_.level) / target_.slack : kInfinity;
}

std::optional<Beyond> Contour::answer_again(double level, size_t most_frequencies) {
  const FlushSubnormals flush;
  most_frequencies_ = most_frequencies;
  Beyond found;
  const Outcome outcome = converge({Question::kExceedance, level, nullptr}, found);
  return outcome == Outcome::kMisplanned ? std::nullopt : std::optional(found);
}

Beyond Contour::answer(const Request& request, size_t most_frequencies) {
  most_frequencies_ = most_frequencies;
  const FlushSubnormals flush;
  const bool known_level = request.question == Question::kExceedance;
  std::optional<Target> target = first_target(request);
  if (!target) return {};
  if (known_level && target->log_share < kLogUnderflow) return {request.given, 0, -kInfinity, 0, 0};
  // Without moments, the caller is likely to ask about the neighbourhood next.
  if (known_level) target->slack *= request.moments ? 0 : kNeighbourhood;
  Beyond found;
  Bracket bracket{-kInfinity, top_};
  for (int attempt = 0; attempt < kMostPlans && plan(*target, request); ++attempt) {
    if (converge(request, found) != Outcome::kMisplanned ||
        !retarget(request, found, bracket, *target))
      break;
  }
  if (!planned_ || !(found.error < kInfinity)) return {};
  if (request.moments) fill_moments(request, found);
  return found;
}

}  // namespace ridgequad
