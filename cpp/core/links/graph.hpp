// A linker's candidate pairs, and what their arrangement says about each.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Row i has the links starts[i], ..., starts[i + 1] - 1.
struct Links {
  const std::int64_t* starts;
  const Id* columns;
  Index rows;
  Index column_count;  // 0 if any number of rows may share a column

  Index size() const { return starts[rows]; }
};

// Each link's chance, when a pairing is as likely as the product of its links' odds. This is belief
// propagation (Williams and Lau, 2014), which is exact on a forest, and if columns are shared.
//
// `offers` holds each link's odds as its row alone sees them. They are read as a start, which may
// be all 0, and renewed. It ends after so many sweeps, or when the chances stand still.
void propagate(const Links& links, const double* log_odds, Index sweeps, double* offers,
               double* chances, Context& context);

// The log of each link's quantile among its rivals, which are the links of its row and its column:
//
//   log((1 + sum over the rivals of min(1, their odds / its own)) / (2 + their number))
void log_quantiles(const Links& links, const double* log_odds, double* out, Context& context);

}  // namespace unshuffle
