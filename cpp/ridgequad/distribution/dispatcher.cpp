#include "ridgequad/distribution/dispatcher.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ridgequad/distribution/corners.hpp"
#include "ridgequad/distribution/taper.hpp"

namespace ridgequad {
namespace {

constexpr size_t kFewUniforms = 7;  // their corners are quicker than a contour
// Frequencies that cost about as much as the tables, by the number of terms: `bench/run.py
// tail-speed`.
constexpr size_t kBeforeTwoTables = 1 << 9, kBeforeMoreTables = 1 << 18;
constexpr size_t kBeforeFewForAll = 1 << 14, kBeforeAllLevels = 1 << 15,
                 kMostForAllLevels = 1 << 17;
constexpr size_t kLeastFrequencies = 512, kMostContours = 12;
constexpr size_t kMostWork = 1 << 27;  // terms times frequencies: some seconds
// A table holds this fraction of the least share that it serves. These depths are tried in turn.
constexpr double kMargin = 1e-14, kDepths[] = {1e-24, 1e-48, 1e-100, kLeastMass};
constexpr double kSamePower = 1e-4, kJustUnderTop = 1e-14;

}  // namespace

Dispatcher::Dispatcher(const Terms& terms, Purpose purpose) : terms_(terms), purpose_(purpose) {
  for (const Term& term : terms) {
    copies_ += term.count;
    uniform_ = uniform_ && term.law->form == Form::kUniform;
  }
}

bool Dispatcher::has_own_table() const { return copies_ == 1; }

Beyond Dispatcher::by_best_route(const Request& request) {
  if (has_own_table()) return by_own_table(terms_[0], request);

  Beyond best;
  std::vector<double> best_moments;
  // Keeps an answer if it is the best so far, and says whether it will do.
  const auto serves = [&](const Beyond& found) {
    if (found.error < best.error) {
      best = found;
      if (request.moments && !(found.error < kAccuracy))
        best_moments.assign(request.moments, request.moments + terms_.size());
    }
    return found.error < kAccuracy;
  };
  const bool few_uniforms = uniform_ && copies_ <= kFewUniforms;
  if (few_uniforms && serves(by_corners(terms_, request))) return best;
  if (uniform_ && !few_uniforms &&
      (serves(by_contour(request, kBeforeTwoTables)) || serves(by_corners(terms_, request))))
    return best;
  if (serves(by_contour(request, frequencies_before_tables()))) return best;
  const Beyond tabulated = by_tables(request, best.error < 1 ? best.share : 1);
  if (tabulated.error < best.error) return tabulated;
  last_tables_ = nullptr;
  if (serves(by_contour(request,
                        purpose_ == Purpose::kOneQuestion ? kMostFrequencies : kMostForAllLevels)))
    return best;
  std::copy(best_moments.begin(), best_moments.end(), request.moments);
  return best;
}

Beyond Dispatcher::answer(const Request& request) {
  last_tables_ = nullptr;
  Beyond found = by_best_route(request);
  if (!uniform_) found.error += error_of_laws(terms_, found.level, found.share);
  return found;
}

size_t Dispatcher::frequencies_before_tables() const {
  if (purpose_ == Purpose::kOneQuestion) return copies_ == 2 ? kBeforeTwoTables : kBeforeMoreTables;
  return copies_ <= 3 ? kBeforeFewForAll : kBeforeAllLevels;
}

Beyond Dispatcher::by_contour(const Request& request, size_t most_frequencies) {
  const size_t most =
      std::min(most_frequencies, std::max(kMostWork / terms_.size(), kLeastFrequencies));
  if (purpose_ == Purpose::kOneQuestion) return Contour(terms_).answer(request, most);
  const auto is_nearer = [&](const Contour& x, const Contour& y) {
    return x.remoteness(request.given) < y.remoteness(request.given);
  };
  const auto nearest = std::min_element(contours_.begin(), contours_.end(), is_nearer);
  if (nearest != contours_.end() && nearest->remoteness(request.given) < 1)
    if (const std::optional<Beyond> found = nearest->answer_again(request.given, most))
      return *found;
  if (contours_.size() == kMostContours) contours_.pop_front();
  return contours_.emplace_back(terms_).answer(request, most);
}

TableTree* Dispatcher::tables_for(double share) {
  const auto is_deep_enough = [&](double depth) { return depth <= kMargin * share; };
  // A distribution is likely to be asked about its ends too, which without poles costs little more.
  const auto has_poles = [](const Term& term) { return !term.side().poles.empty(); };
  const bool is_cheap = std::none_of(terms_.begin(), terms_.end(), has_poles);
  const double* shallowest = kDepths + (purpose_ == Purpose::kDistribution && is_cheap);
  const double depth = *std::find_if(shallowest, std::end(kDepths) - 1, is_deep_enough);
  const auto [entry, is_new] = tables_.emplace(depth, nullptr);
  try {
    if (is_new && copies_ > 1) entry->second = std::make_unique<TableTree>(terms_, depth);
    if (entry->second && purpose_ == Purpose::kDistribution) entry->second->whole();
  } catch (const OutOfWork&) {
    entry->second = nullptr;
  } catch (...) {
    tables_.erase(entry);  // an interrupted attempt says nothing about the next
    throw;
  }
  return entry->second.get();
}

Beyond Dispatcher::by_tables(const Request& request, double likely_share) {
  double share = request.question == Question::kExceedance ? likely_share : request.given;
  while ((last_tables_ = tables_for(share))) {
    const double depth = last_tables_->depth();
    try {
      const Beyond found = last_tables_->answer(request);
      if (depth <= kMargin * found.share || request.question != Question::kExceedance) return found;
      if (depth == kLeastMass)
        return found.share < kLeastShare ? Beyond{found.level, found.share, -kInfinity, 0, 0}
                                         : found;
      share = depth / kMargin / 2;
    } catch (const OutOfWork&) {
      break;
    }
  }
  return {};
}

// Each term's mass near its top goes as a power of the distance, and the powers add up.
double Dispatcher::log_density_at_top() {
  double power = 0, narrowest = kInfinity;
  for (const Term& term : terms_) {
    power += real(term.count) * (term.law->form == Form::kUniform ? 1 : term.side().top_power);
    narrowest = std::min(narrowest, term.scale * term.law->deviation);
    if (power > 1 + kSamePower) return -kInfinity;
  }
  if (power < 1 - kSamePower) return kInfinity;
  double top = 0;
  for (const Term& term : terms_) top += real(term.count) * term.top();
  return answer({Question::kExceedance, top - kJustUnderTop * std::max(narrowest, std::abs(top)),
                 nullptr})
      .log_density;
}

double error_of_laws(const Terms& terms, double level, double share) {
  double lost = 0, top = 0, noisy = 0;
  for (const Term& term : terms) {
    top += real(term.count) * term.top();
    if (term.law->form != Form::kOther) continue;
    const Side& side = term.side();
    if (!(side.far.power > 0)) lost += real(term.count) * side.far.mass;
    noisy = std::max(noisy, term.scale * side.noisy);
  }
  return (top - level < noisy ? 1 : 0) + lost / std::max(share, kLeastShare);
}

}  // namespace ridgequad
