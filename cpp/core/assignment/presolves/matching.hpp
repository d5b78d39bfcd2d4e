// Whether every row of a sparse problem can have a column at all, whatever the costs.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Throws Infeasible if the rows cannot all be placed, which an auction would take long to show.
// `placed` is a start. It checks nothing where a row or column has a count other than one.
void require_matching(const Market& market, const Vector<Flow>& placed);

}  // namespace unshuffle
