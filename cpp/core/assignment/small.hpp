// Shortest augmenting paths on a matrix so small that shortlists would cost more than they save.
#pragma once

#include "core/assignment/solve.hpp"

namespace unshuffle {

// Whether a problem with rows <= columns belongs here.
constexpr bool is_small(Index rows, Index columns) {
  return rows * rows * columns <= 256 * 256 * 256;
}

// Solves sign * matrix, which has no more rows than columns.
void solve_small(Strided matrix, Index rows, Index columns, double sign, Assignment out);

}  // namespace unshuffle
