// A hidden Markov chain over the rows, whose state is the offset of each row's partner.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// All in logs. Keeping a state from one row to the next has weight 0, and each change `change`.
struct OffsetChain {
  Matrix fits;  // of each row at each offset
  const double* first;
  const double* last;
  double change;
};

// Writes the likeliest path (Viterbi), and the chance of each of its states (forward and backward).
// Returns the log of the total weight of all paths.
double follow_offsets(const OffsetChain& chain, Id* path, double* chances, Context& context);

}  // namespace unshuffle
