// Random one-to-one pairings on a sparse graph, each as likely as the product of its weights.
//
// A move frees one row, which draws a column by its own weights and evicts the row that held it,
// which draws in turn, until one takes a free column or none. Walked backwards, the same chain has
// the same normalisers, so the ratio of the two chances is that of the two pairings: a directed
// loop (Syljuasen and Sandvik, 2002). It passes through cycles of any length, which swaps cannot.
//
// Rows that crowd a column would evict each other for ever, so draws use Sinkhorn's column scales.
// Those cancel along the chain, and a Metropolis test corrects for the two at its ends. Any scales
// give the right distribution; good ones give short chains.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Row i has the edges starts[i], ..., starts[i + 1] - 1.
struct Graph {
  const std::int64_t* starts;
  const Id* columns;
  const double* log_weights;
  const double* log_alone;  // of each row taking no column
  const double* free;       // the weight, not its log, of each column being left
  Index rows;
  Index column_count;
};

// Both are read as a starting point, and renewed.
struct Chains {
  Table<Id> slots;  // for each chain, which of its edges each row holds, or kNone
  double* scales;
};

struct Schedule {
  Index scalings;  // at most
  Index burn_in;   // sweeps, of as many moves as rows
  Index sweeps;
  std::uint64_t seed;
};

// `shares` gets the share of the sweeps after which each edge was held.
void sample_matchings(const Graph& graph, const Schedule& schedule, const Chains& chains,
                      double* shares, Context& context);

}  // namespace unshuffle
