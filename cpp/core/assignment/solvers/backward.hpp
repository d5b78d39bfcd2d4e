// A search backward from all the free columns at once, which lowers the prices on the way to them.
//
// The last paths of a large problem would each cross most of it, and raise so many prices that most
// rows need another scan. After this search, a path ends as soon as it meets the region around the
// free columns. Push-relabel methods know it as global relabelling.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

class BackwardSearch {
 public:
  // The costs must be transposable. While this is in use, no row's shortlist may be renewed.
  explicit BackwardSearch(Market& market);

  // Lowers the prices of about `budget` more columns than before. Every row of `flows` stays on a
  // column of least value, and every bound stays true. The padding row must not be among them.
  void run(const Vector<Flow>& flows, Index budget);

 private:
  class Sweep;

  Market& market_;
  std::unique_ptr<Costs> transposed_;
  // Minus each row's first bound. The columns' lists are made at these fixed prices, so they never
  // go stale, and they name every row whose shortlist a lower price would break.
  Vector<double> row_prices_;
  Shortlists lists_;
  Index room_left_;
  double radius_ = 0;  // of the last search
};

}  // namespace unshuffle
