// Passes over a ragged list of candidates, in which row i has starts[i], ..., starts[i + 1] - 1.
#pragma once

#include "core/fit/candidates.hpp"

namespace unshuffle {

// Writes the cost of each edge of these rows. The k-th of them is row k of the score's left side.
void score_edges(const PairScore& score, const Id* rows, const std::int64_t* starts,
                 const Id* columns, double* costs, Context& context);

// Each row's edges of greatest positive value, the greatest first and ties in order; then -1.
void greatest_edges(const std::int64_t* starts, const double* values, Table<std::int64_t> edges,
                    Context& context);

}  // namespace unshuffle
