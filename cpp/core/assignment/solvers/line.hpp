// Points on a line, such as propensity scores, in linear memory and with no scan.
//
// Their distances tie so often that no list of a few columns could prove a choice. But pairs need
// never cross. So when the rows are added from left to right, each shortest path either takes a
// free column on the right, or moves the last run of neighbours one place to the left.
#pragma once

#include "core/assignment/list_route.hpp"

namespace unshuffle {

// Whether the costs are distances in one dimension, and there are not far more places than rows.
bool is_line(const Market& market);

// It ignores the market's prices.
Transport solve_line(const Market& market);

}  // namespace unshuffle
