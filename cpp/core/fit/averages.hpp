// Each row's likelihood with a partner drawn at random from its window, and what it expects of that
// partner. No pair is stored.
#pragma once

#include "core/pairs/factors.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// Rows [rows[w], rows[w + 1]) meet columns [columns[w], columns[w + 1]), of which there are some.
struct Windows {
  const std::int64_t* rows;
  const std::int64_t* columns;
  Index count;
};

// With w(i, j) = exp(-cost(i, j)), log_means[i] is the log of the mean of w(i, j) over the window,
// and means[i] is the mean of values[j], weighted by w(i, j).
void average_over_windows(const Side& left, const Side& right, Windows windows, Matrix values,
                          double* log_means, Table<double> means, Context& context);

}  // namespace unshuffle
