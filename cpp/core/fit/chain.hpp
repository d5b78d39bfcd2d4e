// A hidden Markov chain along the rows, whose state is now and then drawn afresh.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Before row i > 0, with the chance changes[i], the state is drawn from `shares`.
struct HiddenChain {
  Matrix fits;  // the likelihood of each row in each state
  const double* first;
  const double* last;  // a weight on the state of the last row
  const double* changes;
  const double* shares;
};

// The likeliest path, by Viterbi's algorithm.
void likeliest_path(const HiddenChain& chain, Id* path, Context& context);

// Writes each row's chance of each state, by the forward and backward recursions (Rabiner, 1989).
// Returns the log of the total weight of all paths.
double smooth_states(const HiddenChain& chain, Table<double> chances, Context& context);

}  // namespace unshuffle
