// Short searches from the unplaced rows, in turn with searches back from the free columns.
#pragma once

#include <functional>

#include "core/assignment/solvers/paths.hpp"

namespace unshuffle {

// The backward searches begin after `delay` steps. `persist` is told the steps spent after each
// round, and may end the search. Returns whether every row was placed.
bool search_from_both_ends(Market& market, PathSearch& paths, Index delay,
                           const std::function<bool(Index)>& persist);

}  // namespace unshuffle
