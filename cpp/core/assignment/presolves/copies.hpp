// Stored matrices whose rows or columns are mostly copies of one another.
#pragma once

#include <optional>

#include "core/assignment/solvers/transport.hpp"

namespace unshuffle {

// Solves the smaller problem between the distinct rows and columns. Returns nothing, and writes
// nothing, if it finds too few copies.
std::optional<Effort> solve_without_copies(const Costs& costs, Assignment out, Context& context);

}  // namespace unshuffle
