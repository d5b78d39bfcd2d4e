// Iterative refinement, for matrices in which huge entries hide the digits of the others.
//
// A row of 1e18 adds that to its dual, and a sum with it keeps nothing of a cost near 1. But the
// duals are row and column terms, which change no optimum. So they are taken out without rounding,
// and what is left is solved again (Gleixner, Steffy and Wolter, 2016).
#pragma once

#include <functional>

#include "core/assignment/answer.hpp"
#include "core/assignment/solvers/dense_paths.hpp"

namespace unshuffle {

// Whether the duals in `out` are so large that they hide costs in use.
bool hides_digits(const DenseCosts& costs, Assignment out);

// Solves a reduced matrix from the given prices, which may be null.
using ReducedSolver = std::function<void(const DenseCosts&, const Outside&, const double*)>;

// Replaces the solution in `out`, to which `solve` must write too.
void refine(const DenseCosts& costs, double limit, Assignment out, const ReducedSolver& solve);

}  // namespace unshuffle
