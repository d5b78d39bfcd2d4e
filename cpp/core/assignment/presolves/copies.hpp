// Problems whose rows or columns are mostly copies of one another.
#pragma once

#include <optional>

#include "core/assignment/presolves/kinds.hpp"

namespace unshuffle {

// Solves the smaller problem between kinds, whose costs are `distinct`.
Effort solve_kinds(const Costs& distinct, const Kinds& rows, const Kinds& columns,
                   const SolveOptions& options, Assignment out, Context& context);

// Whether most of a few sampled rows, or columns, have a copy.
bool has_many_copies(const Costs& costs);

// Merges a stored matrix, and solves it. Returns nothing, and writes nothing, if it finds too few
// copies.
std::optional<Effort> solve_without_copies(const Costs& costs, const SolveOptions& options,
                                           Assignment out, Context& context);

}  // namespace unshuffle
