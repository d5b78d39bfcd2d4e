// A sparse problem with spare columns, as a square one.
//
// The auction needs every column sold. So the matrix is set beside its transpose, and each column
// may pair with its own image for nothing. Either half of a best square pairing is a best pairing.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {

Effort solve_mirrored(const SparseCosts& costs, Assignment out, Context& context);

}  // namespace unshuffle
