// The assignment problem on a stored matrix of any shape, layout and type.
#pragma once

#include "core/assignment/solve.hpp"
#include "core/assignment/sources/stored.hpp"

namespace unshuffle {

// Minimises sign * matrix, where `sign` is 1 or -1; the duals are those of that product.
Effort solve_matrix(const Stored& matrix, double sign, const SolveOptions& options, Assignment out,
                    Context& context);

}  // namespace unshuffle
