// Bertsekas's auction with epsilon scaling, in which each bid reads a whole row of a stored matrix.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// Moves the prices to nearly optimal ones, from which paths are short. The work is bounded, and
// nothing depends on its success. `scale` is about how far prices have to move. There must be no
// more rows than columns.
void run_dense_auction(const DenseCosts& costs, double limit, double scale, Vector<double>& prices,
                       Effort& effort, Context& context);

}  // namespace unshuffle
