// Identical rows are solved as one row with a count, which spares the auction its price wars.
#pragma once

#include "core/assignment/solvers/market.hpp"
#include "core/pairs/factors.hpp"

namespace unshuffle {

// The kinds among the rows of a side.
struct Kinds {
  // Row k counts units[k] times, or once if that is null.
  Kinds(const Side& side, const Id* units, bool by_term);

  Id units_of(Index row) const { return units ? units[row] : 1; }
  bool all_differ() const { return counts.size() == kind_of.size(); }
  // Renumbers the kinds, so that the k-th is the one that was order[k].
  void reorder(const Vector<Id>& order);

  const Id* units;
  Vector<Id> kind_of;
  Vector<Id> examples;  // one row for each kind
  Vector<Id> counts;
};

// Turns flows between kinds into a column for each row, or kNone. It keeps as many rows as possible
// beside the column with their own name.
Vector<Id> spread_flows(Vector<Flow> flows, const Kinds& rows, const Kinds& columns,
                        const SolveOptions& options);

}  // namespace unshuffle
