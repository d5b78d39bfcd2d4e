// The assignment problem on factored costs, solved block by block.
#pragma once

#include "core/assignment/solve.hpp"
#include "core/pairs/factors.hpp"
#include "core/pairs/grouping.hpp"

namespace unshuffle {

// In each block, every row of the shorter side gets a partner. Among identical rows or columns,
// row i keeps column i where that is optimal. Rows in no block are not written.
Effort solve_blocks(const Side& left, const Side& right, Grouping rows, Grouping columns,
                    const SolveOptions& options, Assignment out, Context& context);

}  // namespace unshuffle
