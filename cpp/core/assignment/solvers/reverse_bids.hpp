// The reverse auction (Bertsekas, Castanon and Tsaknakis, 1993).
//
// Bidding only raises prices. To reach one unsold column that is far too dear it would have to
// raise all the others. So unsold columns cut their prices to win a row, and so does each column
// that loses its row that way.
#pragma once

#include "core/assignment/solvers/market.hpp"
#include "core/assignment/solvers/stock.hpp"

namespace unshuffle {

struct LastBid {
  Id column = kNone;
  std::uint32_t time = 0;
};

class ReverseBids {
 public:
  ReverseBids(Market& market, Stock& stock, Vector<LastBid>& last_bids)
      : market_(market), stock_(stock), last_bids_(last_bids) {}

  // Makes at most `budget` bids. Every shortlist's bound stays true.
  void run(double epsilon, Index budget);

 private:
  // The rows that may take a column.
  struct Suitors {
    const Id* rows;
    const double* costs;
    Index count;
  };
  Suitors suitors(Id column);

  Market& market_;
  Stock& stock_;
  Vector<LastBid>& last_bids_;
  Vector<Id> all_rows_;
  Vector<double> column_;
  // For sparse costs.
  std::unique_ptr<Costs> transposed_;
  std::optional<Shortlists> by_column_;
};

}  // namespace unshuffle
