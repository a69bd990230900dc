#include "ridgequad/distribution/tables.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <queue>
#include <tuple>
#include <utility>

namespace ridgequad {
namespace {

constexpr double kBudget = 2e8;       // overlaps of panels: some ten seconds
constexpr size_t kMostLeaves = 1000;  // more would spend that for certain
constexpr double kTableRounding = 1e-12;

// Halfway in the doubles' own order if the ends differ much in size, so that any scale is found.
double between(double low, double high) {
  if (low < 0 && high > 0)
    return std::max(-low, high) > 1e3 * std::min(-low, high) ? 0 : low / 2 + high / 2;
  const double small = std::max(std::min(std::abs(low), std::abs(high)), kLeastMass),
               large = std::max(std::abs(low), std::abs(high));
  if (large < 4 * small) return low / 2 + high / 2;
  return std::copysign(std::sqrt(small) * std::sqrt(large), low + high);
}

}  // namespace

bool is_off_table(const Side& side, Position y) {
  const size_t p = side.density.panel_at(y);
  const Panel& panel = side.density.panels()[p];
  if (panel.stub && panel.width() < 1e3 * kLeastMass)
    return side.density.log_mass(p) > std::log(kLeastShare);
  return side.far.mass > kLeastShare && y - side.density.panels().back().top() >= 0;
}

Beyond by_own_table(const Term& term, const Request& request) {
  const Side& side = term.side();
  const Piecewise& density = side.density;
  const bool known_level = request.question == Question::kExceedance;
  const Position y =
      known_level ? Position{0, request.given / term.scale} : density.position(request.given);
  const double share = known_level ? density.share(y) : request.given;
  Beyond found{term.scale * y.value(), share, density.log_density(y) - std::log(term.scale), 0,
               kTableRounding};
  if (known_level && is_at_pole(side.poles, y.value())) {
    found.log_density = kInfinity;
  } else if (is_off_table(side, y)) {
    found.error = 1;
  }
  const bool beyond = request.question == Question::kShortfall;
  // Where a panel's excess underflows, the tail is a power of the distance from the top.
  const double depth = side.top - y.value(), excess = beyond ? side.excess(y.value()) : 0;
  if (beyond)
    found.mean_excess =
        term.scale *
        (excess > 1e-290 || std::isinf(depth) ? excess / share : depth / (1 + side.top_power));
  if (request.moments)
    request.moments[0] =
        found.log_density == kInfinity ? 0 : y.value() + found.mean_excess / term.scale;
  return found;
}

TableTree::TableTree(const Terms& terms, double depth)
    : terms_(terms), depth_(depth), budget_(kBudget) {
  add_leaves();
  using Entry = std::pair<double, size_t>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> narrowest;
  for (size_t j = 0; j < nodes_.size(); ++j) narrowest.push({nodes_[j].spread, j});
  for (;;) {
    for (size_t& half : halves_) {
      half = narrowest.top().second;
      narrowest.pop();
    }
    if (narrowest.empty()) break;
    const Node &first = nodes_[halves_[0]], &second = nodes_[halves_[1]];
    Node node{sum(first.table, second.table), std::hypot(first.spread, second.spread), {}, 0,
              {halves_[0], halves_[1]},       first.has_terms || second.has_terms};
    narrowest.push({node.spread, nodes_.size()});
    nodes_.push_back(std::move(node));
  }
}

TableTree::Shared TableTree::sum(const Shared& first, const Shared& second) {
  return std::make_shared<const SumTable>(table_of_sum(*first, *second, depth_, budget_));
}

void TableTree::add_leaves() {
  const auto is_normal = [](const Term& term) { return term.law->form == Form::kNormal; };
  const bool merge_normals = !std::all_of(terms_.begin(), terms_.end(), is_normal);
  std::map<std::tuple<const Side*, double>, size_t> known;
  for (size_t i = 0; i < terms_.size(); ++i) {
    const Term& term = terms_[i];
    const bool merged = merge_normals && is_normal(term);
    const auto key =
        merged ? std::tuple<const Side*, double>(nullptr, 0) : std::tuple(&term.side(), term.scale);
    const auto [entry, is_new] = known.emplace(key, nodes_.size());
    if (is_new) nodes_.push_back({nullptr, 0, {}, 0, {0, 0}, true});
    Node& node = nodes_[entry->second];
    node.terms.push_back(i);
    node.scale =
        merged ? std::hypot(node.scale, term.scale * std::sqrt(real(term.count))) : term.scale;
    if (nodes_.size() > kMostLeaves) throw OutOfWork();
  }
  for (size_t j = 0, leaves = nodes_.size(); j < leaves; ++j) {
    const Term& term = terms_[nodes_[j].terms[0]];
    size_t copies = 0;
    for (const size_t i : nodes_[j].terms) copies += terms_[i].count;
    Shared table =
        std::make_shared<const SumTable>(table_of_term(term.side(), nodes_[j].scale, depth_));
    double spread = nodes_[j].scale * term.law->deviation;
    nodes_[j].table = table;
    nodes_[j].spread = spread;
    // The other copies are doubled up.
    for (size_t left = merge_normals && is_normal(term) ? 0 : copies - 1; left > 0; left /= 2) {
      if (left % 2) nodes_.push_back({table, spread});
      if (left > 1) table = sum(table, table);
      spread *= std::sqrt(2.0);
    }
  }
}

const SumTable& TableTree::whole() {
  if (!whole_) whole_ = sum(nodes_[halves_[0]].table, nodes_[halves_[1]].table);
  return *whole_;
}

// Down to where the other part's top brings it to the level.
Convolvable TableTree::shares_of(const SumTable& table, const SumTable& other, double level) const {
  const double reach = std::abs(level) + std::abs(other.density.panels().back().top().value());
  return table_of_shares(table, -4 * reach, depth_);
}

// Newton's method on the log of the share, in a bracket from the two halves' quantiles.
double TableTree::level_of(double share) const {
  const SumTable &first = *nodes_[halves_[0]].table, &second = *nodes_[halves_[1]].table;
  const auto quantile = [&](double each) {
    return first.density.position(each).value() + second.density.position(each).value();
  };
  double low = quantile(std::sqrt(share)), high = quantile(share / 2), level = between(low, high);
  const Convolvable shares = shares_of(second, first, std::max(std::abs(low), std::abs(high)));
  for (int step = 0; step < 300; ++step) {
    const double log_share = convolve_at(first, shares, {0, level}, false).log_value,
                 miss = log_share - std::log(share);
    (miss > 0 ? low : high) = level;
    const double next =
        level +
        miss * std::exp(log_share - convolve_at(first, second, {0, level}, false).log_value);
    const bool inside = next >= low && next <= high;
    if (inside && std::abs(miss) < 1e-11) return next;
    // Newton's steps crawl over a power law, so every third one is a bisection while they are far
    // off.
    level = inside && (step % 3 || std::abs(miss) < 0.1) ? next : between(low, high);
    if (!(level > low && level < high)) break;
  }
  return level;
}

void TableTree::find_moments(const Node& leaf, const SumTable& rest, const Request& request,
                             Beyond& found) const {
  const SumTable& own = *leaf.table;
  const Position level{0, found.level};
  const Side& side = terms_[leaf.terms[0]].side();
  double mean;
  if (request.question == Question::kShortfall) {
    const Convolved beyond = convolve_at(own, shares_of(rest, own, found.level), level, true);
    // A heavy tail has some of its mean beyond the table.
    const double end = own.density.panels().back().top().value() / leaf.scale;
    const double far =
        std::isinf(side.top) ? side.excess(end) + end * side.density.share({0, end}) : 0;
    mean = beyond.mean + leaf.scale * far / found.share;
    found.error = std::max(found.error, rest.error + beyond.error +
                                            std::abs(beyond.log_value - std::log(found.share)));
  } else {
    const Convolved at = convolve_at(own, rest, level, true);
    mean = found.log_density == kInfinity ? at.mean * std::exp(at.log_value) : at.mean;
    if (std::isfinite(found.log_density))
      found.error = std::max(
          found.error, 0.1 * (rest.error + at.error + std::abs(at.log_value - found.log_density)));
  }
  // A normal term has its variance's part of the merged one.
  for (const size_t i : leaf.terms)
    request.moments[i] = mean / leaf.scale * (terms_[i].scale / leaf.scale);
}

void TableTree::descend(const Node& node, const Shared& rest, const Request& request,
                        Beyond& found) {
  if (!node.terms.empty()) return find_moments(node, *rest, request, found);
  for (const size_t j : {0u, 1u}) {
    const Node &child = nodes_[node.children[j]], &sibling = nodes_[node.children[1 - j]];
    if (child.has_terms) descend(child, sum(rest, sibling.table), request, found);
  }
}

Beyond TableTree::answer(const Request& request) {
  const SumTable &first = *nodes_[halves_[0]].table, &second = *nodes_[halves_[1]].table;
  Beyond found;
  found.level = request.question == Question::kExceedance ? request.given : level_of(request.given);
  const Position level{0, found.level};
  const Convolved share = convolve_at(first, shares_of(second, first, found.level), level, false);
  const Convolved density = convolve_at(first, second, level, false);
  const bool at_pole = is_at_pole(sums_of(first.poles, second.poles), found.level),
             shortfall = request.question == Question::kShortfall;
  found.share = std::exp(share.log_value);
  found.log_density = at_pole ? kInfinity : density.log_value;
  found.error = kTableRounding + first.error + second.error + share.error +
                (at_pole || shortfall ? 0 : 0.3 * density.error);
  for (const Term& term : terms_)
    found.error += real(term.count) * term.side().far.mass / std::max(found.share, kLeastShare);
  if (!request.moments || !(found.share > 1e10 * depth_)) return found;
  for (const size_t j : {0u, 1u})
    if (nodes_[halves_[j]].has_terms)
      descend(nodes_[halves_[j]], nodes_[halves_[1 - j]].table, request, found);
  if (!shortfall) return found;
  found.mean_excess = -found.level;
  for (size_t i = 0; i < terms_.size(); ++i)
    found.mean_excess += real(terms_[i].count) * terms_[i].scale * request.moments[i];
  return found;
}

}  // namespace ridgequad
