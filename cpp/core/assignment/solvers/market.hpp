// The state that the auction and the path search share.
#pragma once

#include <optional>

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

struct ListsAreUseless {
  Vector<double> prices;  // the opening ones
};

struct Flow {
  Id row;
  Id column;
  Id amount;
  double cost;
};

// One unit.
struct Sale {
  Id row;
  Id column;
};

// What is left of each count when only every `stride`-th unit is kept.
Vector<Id> thin(const Vector<Id>& counts, Index stride);

// A transportation problem: row i stands for supply[i] identical rows, and column j for
// capacity[j] identical columns. The solvers always see equal totals, and every row placed:
//
// - With a finite limit, one extra column at that cost, the exit, has room for all the rows.
// - When capacity exceeds supply, one extra row of zero costs, the padding, takes the difference.
class Market {
 public:
  Market(const Costs& source, Vector<Id> row_counts, Vector<Id> column_counts, double exit_cost,
         Context& call);

  // Takes prices for the columns of `costs`, and raises those that the padding will hold to one
  // level, which is also the exit's.
  Vector<double> levelled(Vector<double> guess) const;

  // Prices may be raised in place, but must fall through these.
  void swap_prices(Vector<double>& other);
  void cut_price(Id column, double price);

  // Throws ListsAreUseless.
  void count_scans(Index count) {
    if ((effort.scans += count) > most_scans) throw ListsAreUseless{opening_prices};
  }
  void scan(const Vector<Id>& which);
  void scan_all() { scan(sequence(rows())); }
  void scan_long(const Vector<Id>& which);
  double at(Index row, Index column) const;
  void read_row(Index row, double* out) const;
  void read_column(Index column, double* out) const;
  // Keeps the bounds of lists that `costs` has just made true of the exit too.
  void add_exit(const Vector<Id>& which, Shortlists& fresh) const;

  Index rows() const { return supply.size(); }
  Index columns() const { return capacity.size(); }
  bool padded() const { return rows() > costs.rows; }
  bool has_exit() const { return columns() > costs.columns; }
  Index padding() const { return padded() ? supply.back() : 0; }
  // How many units of the columns of `costs` stay unsold if no row takes the exit.
  Index spare() const { return padding() - (has_exit() ? capacity.back() : 0); }

  const Costs& costs;
  Context& context;
  Vector<Id> supply;
  Vector<Id> capacity;
  const double limit;
  Index units = 0;  // the total supply, without the padding
  Vector<double> prices;
  Shortlists lists;
  // Where costs are computed, the rows that outgrow their shortlists get a second, longer one.
  std::optional<Shortlists> long_lists;

  Effort effort;
  Index most_scans = kNoBudget;
  Vector<double> opening_prices;  // kept only if scans are limited
};

}  // namespace unshuffle
