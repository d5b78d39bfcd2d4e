// The order in which the front door tries its methods on a stored matrix.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// There must be no more rows than columns, and no capacities. The duals are as in a Transport.
Effort solve_stored(const DenseCosts& costs, const SolveOptions& options, Assignment out,
                    Context& context);

}  // namespace unshuffle
