// The state that the auction and the path search share.
#pragma once

#include <optional>

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

constexpr Index kNoBudget = std::numeric_limits<Index>::max() / 4;
struct ListsAreUseless {};

struct Flow {
  Id row;
  Id column;
  Id amount;
  double cost;
};

// What is left of each count when only every `stride`-th unit is kept.
Vector<Id> thin(const Vector<Id>& counts, Index stride);

// A transportation problem: row i stands for supply[i] identical rows, and column j for
// capacity[j] identical columns. When capacity exceeds supply, one extra row of zero costs takes
// the difference, so that the solvers always see equal totals.
class Market {
 public:
  Market(const Costs& source, Vector<Id> row_counts, Vector<Id> column_counts, Context& call);

  // Prices may be raised in place, but must fall through these.
  void swap_prices(Vector<double>& other);
  void cut_price(Id column, double price);

  // Throws ListsAreUseless.
  void count_scans(Index count) {
    if ((effort.scans += count) > most_scans) throw ListsAreUseless();
  }
  void scan(const Vector<Id>& which);
  void scan_all() { scan(sequence(rows())); }
  void scan_long(const Vector<Id>& which);
  void read_row(Index row, double* out) const;

  Index rows() const { return supply.size(); }
  Index columns() const { return capacity.size(); }
  bool padded() const { return rows() > costs.rows; }

  const Costs& costs;
  Context& context;
  Vector<Id> supply;
  Vector<Id> capacity;
  Index units = 0;  // the total capacity
  Vector<double> prices;
  Shortlists lists;
  // Where costs are computed, the rows that outgrow their shortlists get a second, longer one.
  std::optional<Shortlists> long_lists;

  Effort effort;
  Index most_scans = kNoBudget;
};

}  // namespace unshuffle
