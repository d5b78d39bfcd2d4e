// A stored matrix in which most entries have its largest value, or reach the limit, is sparse.
//
// Trackers and calipers gate far pairs with one large cost. A row that takes such a pair might as
// well stay out at that price, and take any column that is left. So the gate is a limit, and its
// ties and its size need never reach the solver.
#pragma once

#include <optional>

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// Returns nothing if the matrix is not of that kind. There must be no more rows than columns, and
// no capacities. The duals are as in a Transport, and the answer needs no refinement.
std::optional<Effort> solve_below_ceiling(const DenseCosts& costs, const SolveOptions& options,
                                          Assignment out, Context& context);

}  // namespace unshuffle
