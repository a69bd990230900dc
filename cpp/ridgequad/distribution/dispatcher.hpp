// The choice of route to the upper tail of v, for single questions and for whole distributions.
#pragma once

#include <cstddef>
#include <list>
#include <map>
#include <memory>

#include "ridgequad/distribution/contour.hpp"
#include "ridgequad/distribution/tables.hpp"

namespace ridgequad {

// What the answers are for. Tables serve every level at once, so a distribution turns to them
// sooner.
enum class Purpose { kOneQuestion, kDistribution };

class Dispatcher {
 public:
  // `terms` must outlive this.
  Dispatcher(const Terms& terms, Purpose purpose);

  // The level must be under the top, and the share between 0 and 1. If no route is accurate enough,
  // the answer is the best that there was.
  Beyond answer(const Request& request);
  // The density just under a finite top.
  double log_density_at_top();

  // Whether v is one term, whose own table answers.
  bool has_own_table() const;
  // The next answer will not depend on those before it, not even in its rounding.
  void start_afresh() { contours_.clear(); }

  // Those that the last answer came from, or null.
  TableTree* last_tables() const { return last_tables_; }
  // The tables that reach a share. Null if they would take too long.
  TableTree* tables_for(double share);

 private:
  Beyond by_best_route(const Request& request);
  Beyond by_contour(const Request& request, size_t most_frequencies);
  Beyond by_tables(const Request& request, double likely_share);
  size_t frequencies_before_tables() const;

  const Terms& terms_;
  Purpose purpose_;
  size_t copies_ = 0;  // of all terms
  bool uniform_ = true;
  std::list<Contour> contours_;                          // the latest, for a distribution
  std::map<double, std::unique_ptr<TableTree>> tables_;  // by depth
  TableTree* last_tables_ = nullptr;
};

// The relative error that the inputs' own formulas leave in an answer.
double error_of_laws(const Terms& terms, double level, double share);

}  // namespace ridgequad
