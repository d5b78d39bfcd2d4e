// The solver's front door: the one place that chooses a route. Every route is exact.
#pragma once

#include "core/assignment/solvers/transport.hpp"

namespace unshuffle {

// Places every row on a column of its own; there must be no more rows than columns. The effort says
// which routes were taken. Throws InvalidCost and Infeasible.
Effort solve_assignment(const Costs& costs, const SolveOptions& options, Assignment out,
                        Context& context);

}  // namespace unshuffle
