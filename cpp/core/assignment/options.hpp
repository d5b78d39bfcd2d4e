// What a caller may add to a cost matrix.
#pragma once

#include "core/arrays.hpp"

namespace unshuffle {

constexpr Index kNoBudget = std::numeric_limits<Index>::max() / 4;

struct SolveOptions {
  // A guess, such as minus the column duals of a similar problem. The rows' stand in for them if
  // the problem is transposed.
  const double* prices = nullptr;
  bool always_auction = false;   // take no short cut: lets tests drive the auction on any input
  double limit = kInfinity;      // what a row pays to take no column
  const Id* capacity = nullptr;  // how many rows each column may take, if not one
  const double* row_prices = nullptr;
  // Increasing numbers. Among identical rows or columns, those with equal names are kept together.
  const Id* row_names = nullptr;
  const Id* column_names = nullptr;
  Index most_scans = kNoBudget;  // beyond this many, shortlists throw ListsAreUseless
  bool keep_prices = false;      // however crowded the rows are at them
  bool rough = false;            // sparse costs are estimates, so hidden digits need no refinement

  // For the transposed problem, but for the capacities.
  SolveOptions transposed() const {
    return {row_prices,   always_auction, limit,      nullptr, prices,
            column_names, row_names,      most_scans, false,   rough};
  }
};

}  // namespace unshuffle
