// Iterative refinement, for matrices in which huge entries hide the digits of the others.
//
// A row of 1e18 adds that to its dual, and a sum with it keeps nothing of a cost near 1. But the
// duals are row and column terms, which change no optimum. So they are taken out without rounding,
// and what is left is solved again (Gleixner, Steffy and Wolter, 2016).
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

// Whether the duals in `out` are so large that they hide costs in use, of which the limit may be
// one. The costs are stored, dense or sparse.
bool hides_digits(const Costs& costs, double limit, Assignment out);

// Replaces the solution in `out` with one that hides none. The duals are as in a Transport.
Effort refine(const Costs& costs, const SolveOptions& options, Assignment out, Context& context);

}  // namespace unshuffle
