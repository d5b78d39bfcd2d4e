// Identical rows are solved as one row with a count, which spares the auction its price wars.
#pragma once

#include "core/assignment/solvers/paths.hpp"
#include "core/pairs/factors.hpp"

namespace unshuffle {

// The kinds among some rows of a side. `rows` must be in increasing order.
struct Kinds {
  Kinds(const Side& side, const Id* rows, Index count, bool by_term);

  const Id* members;
  Vector<Id> kind_of;   // by position in `members`
  Vector<Id> examples;  // one row of the side for each kind
  Vector<Id> counts;
};

// Turns flows between kinds into one column position for each row position, keeping as many rows
// as possible beside the column with their own number.
Vector<Id> spread_flows(Vector<Flow> flows, const Kinds& rows, const Kinds& columns);

}  // namespace unshuffle
