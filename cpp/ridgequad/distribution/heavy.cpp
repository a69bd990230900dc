#include "ridgequad/distribution/heavy.hpp"

#include <algorithm>
#include <cmath>

namespace ridgequad {

HeavyTails::HeavyTails(const Terms& terms) : terms_(terms) {
  for (const Term& term : terms)
    if (is_heavy(term)) heavy_.push_back(&term);
}

double HeavyTails::share(double distance) const {
  double sum = 0;
  for (const Term* term : heavy_)
    sum +=
        real(term->count) * term->side().density.share({term->side().mean, distance / term->scale});
  return sum;
}

// Between where one term alone has the share, and where each has its part of it.
double HeavyTails::distance(double wanted) const {
  const auto farthest = [&](double each) {
    const Term* widest = nullptr;  // of a run of terms with one law, which share their quantile
    double most = 0, quantile = 0;
    for (const Term* term : heavy_) {
      const Side& side = term->side();
      if (!widest || &widest->side() != &side)
        quantile = side.density.position(each) - Position{side.mean, 0};
      widest = term;
      most = std::max(most, term->scale * quantile);
    }
    return most;
  };
  double count = 0;
  for (const Term* term : heavy_) count += real(term->count);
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
  double reach = 0, alone = 0;
  for (const Term& term : terms_) reach += real(term.count) * (term.mean() - term.bottom());
  if (distance > reach) return 0;
  const double most = std::max(0.5 * distance, 0.9 * distance - 4);
  for (const Term& term : terms_) {
    if (term.law->form == Form::kNormal || term.mean() - term.bottom() < most) continue;
    const Side& other = term.law->side(!term.upper);
    alone += real(term.count) * other.density.share({other.mean, most / term.scale});
  }
  return std::min(1.0, alone + (distance > 0 ? std::exp(-distance * distance / 4) : 1));
}

double HeavyTails::remainder(double distance, double* moments) const {
  std::vector<double> shares(terms_.size()), places(terms_.size());
  double log_none = 0;
  for (const Term* term : heavy_) {
    const size_t i = static_cast<size_t>(term - terms_.data());
    const Side& side = term->side();
    places[i] = side.transform.place_of(mark_of(*term, distance));
    shares[i] = side.density.share({0, places[i]});
    log_none += real(term->count) * std::log1p(-shares[i]);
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
