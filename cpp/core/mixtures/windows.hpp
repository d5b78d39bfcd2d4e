// Each row's likelihood with a partner drawn at random from its window. No pair is stored.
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

// Some rows of one window, and each one's posterior over the window's columns.
struct WindowTile {
  Index first_row;
  Index first_column;
  Matrix weights;  // in proportion to exp(-cost)
  const double* totals;
};

// log_means[i] is the log of the mean of exp(-cost(i, j)) over the window. Any `visit` is called on
// each tile after that, on any thread.
void average_over_windows(const Side& left, const Side& right, Windows windows, double* log_means,
                          Context& context,
                          const std::function<void(const WindowTile&)>& visit = {});

}  // namespace unshuffle
