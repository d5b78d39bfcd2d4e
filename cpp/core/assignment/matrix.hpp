// The assignment problem on a stored matrix of any shape and layout.
#pragma once

#include "core/assignment/solve.hpp"

namespace unshuffle {

// Minimises sign * matrix; the duals are those of that product.
Market::Effort solve_matrix(Strided matrix, Index rows, Index columns, double sign,
                            const SolveOptions& options, Assignment out, Context& context);

}  // namespace unshuffle
