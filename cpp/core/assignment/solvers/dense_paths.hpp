// Shortest augmenting paths (Jonker and Volgenant, 1987) that read whole rows of a stored matrix.
//
// From any prices, this keeps every placed row on a column of least cost plus price. At the end it
// sees to it that the columns left over are the cheapest.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/dense_costs.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {

// What it costs to stay out: `limit` for a row and nothing for a column, unless each has its own.
struct Outside {
  double limit = kInfinity;
  const double* rows = nullptr;
  const double* columns = nullptr;

  double limit_of(Index row) const { return rows ? rows[row] : limit; }
  // The price at which a column is as well off without a row.
  double floor(Index column) const { return columns ? -columns[column] : 0; }
};

class DensePaths {
 public:
  // There must be no more rows than columns.
  DensePaths(const DenseCosts& costs, const Outside& outside, Assignment out, Effort& effort,
             Context& context);

  // Starts again with no row placed, at these prices or at zero.
  void restart(const double* prices);
  // Starts again from each column's least cost, and places the rows that have one.
  // If those are fewer than `fewest`, it changes nothing and returns false.
  bool restart_from_column_minima(Index fewest);
  // Puts the row on this free column, or none, if no other is better by more than `tolerance`.
  bool try_place(Index row, Index column, double tolerance);

  // Places the next row, and returns the steps that it took. Throws InvalidCost and Infeasible.
  Index place_next();

  Index unplaced() const { return unplaced_; }
  const double* prices() const { return prices_; }
  // How far the last search raised the price of its row's first choice.
  double last_length() const { return last_length_; }
  // How many of its steps went farther than the one before, by more than rounding.
  Index last_climbs() const;

  // Places the other rows, and writes the duals. Returns false if prices from elsewhere have cost
  // the answer its precision.
  bool finish();

 private:
  Index first_step(Index row);
  void seat(Index row, Index column, double cost);
  void place(Index row, Index column, double cost) { seat(row, column, cost), --unplaced_; }
  void count_steps(Index steps);
  void release_overpriced();
  bool is_square() const { return costs_.rows == costs_.columns && outside_.limit == kInfinity; }
  void augment(Index source, Index end, double distance, Index steps);

  const DenseCosts& costs_;
  const Outside outside_;
  const StoredKernels& simd_;
  const Assignment out_;
  Effort& effort_;
  Context& context_;
  const Index width_;  // of each array of columns
  Scratch<double> numbers_;
  Scratch<std::int64_t> ids_;
  double *prices_, *open_prices_, *taken_, *distance_, *held_costs_;
  std::int64_t* owners_;
  // The k-th step of a search settles a column at some distance, and reads its owner's row.
  std::int64_t* settled_;
  double *settled_at_, *shifts_;
  Frontier frontier_;
  Index next_ = 0, unplaced_ = 0, unpolled_ = 0, last_steps_ = 0;
  double last_length_ = 0, last_size_ = 0, largest_start_ = 0;
};

}  // namespace unshuffle
