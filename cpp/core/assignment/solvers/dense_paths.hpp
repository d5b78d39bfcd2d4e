// Shortest augmenting paths (Jonker and Volgenant, 1987) that read whole rows of a stored matrix.
//
// From any prices, this keeps every placed row on a column of least cost plus price. If columns are
// left over, they must have had the least price from the start.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/dense_costs.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {

class DensePaths {
 public:
  // There must be no more rows than columns. A row may take no column at the cost `limit`; if that
  // is finite, the prices must start at zero.
  DensePaths(const DenseCosts& costs, double limit, Assignment out, Effort& effort,
             Context& context);

  // Starts again with no row placed, at these prices or at zero.
  void restart(const double* prices);
  // Starts again from each column's least cost, and places the rows that have one. For squares.
  // If those are fewer than `fewest`, it changes nothing and returns false.
  bool restart_from_column_minima(Index fewest);
  // Puts the row on this free column, if no other is better by more than `tolerance`.
  bool try_place(Index row, Index column, double tolerance);

  // Places the next row, and returns the steps that it took. Throws InvalidCost and Infeasible.
  Index place_next();
  void place_all() {
    while (unplaced_ > 0) place_next();
  }

  Index unplaced() const { return unplaced_; }
  const double* prices() const { return prices_; }
  // How far the last search raised the price of its row's first choice.
  double last_length() const { return last_length_; }
  // How many of its steps went farther than the one before, by more than rounding.
  Index last_climbs() const;

  // Writes the duals. Returns false if prices from elsewhere have cost the answer its precision.
  bool write_duals();

 private:
  Index first_step(Index row);
  void place(Index row, Index column, double cost);
  void augment(Index source, Index end, double distance, Index steps);

  const DenseCosts& costs_;
  const double limit_;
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
