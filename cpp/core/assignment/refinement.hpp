// Iterative refinement, for matrices in which huge entries hide the digits of the others.
//
// A row of 1e18 adds that to its dual, and a sum with it keeps nothing of a cost near 1. But the
// duals are row and column terms, which change no optimum. So they are taken out without rounding,
// and what is left is solved again (Gleixner, Steffy and Wolter, 2016).
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// Whether the duals in `out` are so large that they hide costs in use.
bool hides_digits(const DenseCosts& costs, Assignment out);
// The same for sums of this size.
bool hides_digits(const DenseCosts& costs, Assignment out, double size);

// Replaces the solution in `out` with one that hides none. The duals are as in a Transport.
Effort refine(const DenseCosts& costs, const SolveOptions& options, Assignment out,
              Context& context);

}  // namespace unshuffle
