// Transport between two clouds in few dimensions, from coarse to fine (Merigot, 2011; Oberman and
// Ruan, 2015).
//
// There every price depends on far ones, and shortlists would go stale again and again. But a
// problem between the centroids of four neighbours gives prices at which each row's partner is
// among its best few columns. So the sparse problem on those pairs is solved, and a tree prices all
// the others. Those that would be better are added, until there are none.
#pragma once

#include "core/assignment/list_route.hpp"

namespace unshuffle {

// Whether the costs have few dimensions, and there are not far more places than rows.
bool suits_multiscale(const Market& market);

// It ignores the market's prices. It is quick if both sides are in `tree_order`.
Transport solve_multiscale(const Market& market);

}  // namespace unshuffle
