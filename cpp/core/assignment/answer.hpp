// What a solver hands back.
#pragma once

#include "core/arrays.hpp"

namespace unshuffle {

// Where it writes its answer. Rows without a column get kNone.
struct Assignment {
  std::int64_t* column_of;
  double* row_duals;
  double* column_duals;
};

// The methods that a solve may use. kRouteNames has them in the same order.
enum class Route {
  dense_paths,
  column_minima,
  chain,
  copies,
  ceiling,
  dense_auction,
  shortlists,
  bins,
  multiscale,
  restart,
  refinement
};
constexpr const char* kRouteNames[] = {"dense paths", "column minima", "chain",      "copies",
                                       "ceiling",     "dense auction", "shortlists", "bins",
                                       "multiscale",  "restart",       "refinement"};

// Work done, for the benchmarks and for tests that a given route was taken.
struct Effort {
  Index scans = 0;
  Index bids = 0;
  Index steps = 0;
  unsigned routes = 0;

  void took(Route route) { routes |= 1U << static_cast<int>(route); }
  void operator+=(const Effort& other) {
    scans += other.scans;
    bids += other.bids;
    steps += other.steps;
    routes |= other.routes;
  }
};

// Guessed and auctioned prices can take the size of entries that the optimum never uses, and then
// the costs that it does use are lost to rounding. `costs` is the sum of their sizes.
constexpr bool keeps_precision(double largest_price, double costs) {
  return largest_price <= 64 * costs;
}

}  // namespace unshuffle
