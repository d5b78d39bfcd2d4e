// Bertsekas's auction with epsilon scaling, in which each bid reads a whole row of a stored matrix.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// Moves the prices of a square matrix to nearly optimal ones, from which paths are short. The work
// is bounded, and nothing depends on its success. `scale` is about how far prices have to move.
void run_dense_auction(const DenseCosts& costs, double scale, Vector<double>& prices,
                       Effort& effort, Context& context);

}  // namespace unshuffle
