#include "ridgequad/distribution/heavy.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace ridgequad {

namespace {

constexpr double kPoolsOfOctave = 12;  // so scales in one pool differ by at most 6%

}  // namespace

HeavyTails::HeavyTails(const Terms& terms) : terms_(terms) {
  std::map<std::pair<const Side*, long>, size_t> pools;
  for (const Term& term : terms) {
    if (!is_heavy(term)) continue;
    const std::pair key(&term.side(), std::lround(kPoolsOfOctave * std::log2(term.scale)));
    const auto [entry, is_new] = pools.emplace(key, pooled_.size());
    if (is_new) {
      pooled_.push_back(term);
    } else {
      Term& pool = pooled_[entry->second];
      pool.count += term.count;
      pool.scale += (term.scale - pool.scale) * (real(term.count) / real(pool.count));
    }
  }
}

double HeavyTails::share(double distance) const {
  double sum = 0;
  for (const Term& term : pooled_)
    sum += real(term.count) * term.side().density.share({term.side().mean, distance / term.scale});
  return sum;
}

// Between where one term alone has the share, and where each has its part of it.
double HeavyTails::distance(double wanted) const {
  const auto farthest = [&](double each) {
    const Side* last = nullptr;  // neighbours with one law share its quantile
    double most = 0, quantile = 0;
    for (const Term& term : pooled_) {
      const Side& side = term.side();
      if (std::exchange(last, &side) != &side)
        quantile = side.density.position(each) - Position{side.mean, 0};
      most = std::max(most, term.scale * quantile);
    }
    return most;
  };
  double count = 0;
  for (const Term& term : pooled_) count += real(term.count);
  double low = farthest(wanted), high = farthest(wanted / count);
  while (high > 1.1 * low && high > 0) {
    const double middle = std::sqrt(std::max(low, high / 16)) * std::sqrt(high);
    if (!(middle > 1e-200)) break;
    (share(middle) > wanted ? low : high) = middle;
  }
  return high;
}

// One term goes most of the way alone, or all go together as a normal law would.
double HeavyTails::share_below(double distance) const {
  const double most = std::max(0.5 * distance, 0.9 * distance - 4);
  double reach = 0, alone = 0;
  const auto add = [&](const Term& term) {
    const double own = term.mean() - term.bottom();
    reach += real(term.count) * own;
    if (term.law->form == Form::kNormal || own < most) return;
    const Side& other = term.law->side(!term.upper);
    alone += real(term.count) * other.density.share({other.mean, most / term.scale});
  };
  for (const Term& term : terms_)
    if (!is_heavy(term)) add(term);
  for (const Term& term : pooled_) add(term);
  if (distance > reach) return 0;
  return std::min(1.0, alone + (distance > 0 ? std::exp(-distance * distance / 4) : 1));
}

double HeavyTails::remainder(double distance, double* moments) const {
  std::vector<double> shares(terms_.size()), places(terms_.size());
  double log_none = 0;
  for (size_t i = 0; i < terms_.size(); ++i) {
    if (!is_heavy(terms_[i])) continue;
    const Side& side = terms_[i].side();
    places[i] = side.transform.place_of(mark_of(terms_[i], distance));
    shares[i] = side.density.share({0, places[i]});
    log_none += real(terms_[i].count) * std::log1p(-shares[i]);
  }
  for (size_t i = 0; moments && i < terms_.size(); ++i) {
    const Term& term = terms_[i];
    const double own = is_heavy(term) ? term.side().excess(places[i]) + places[i] * shares[i] : 0;
    const double others = -std::expm1(log_none - std::log1p(-shares[i]));
    moments[i] = own + (others > 0 ? (term.mean() / term.scale - own) * others : 0);
  }
  return -std::expm1(log_none);
}

}  // namespace ridgequad
