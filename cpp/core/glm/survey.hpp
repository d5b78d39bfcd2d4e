// All that validation needs to know of Y, in one pass and with no copy.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// The rows of `out` get each column's least value, greatest value and number of observed entries.
// `empty` marks the rows with none.
void survey_columns(Strided y, Index rows, Table<double> out, bool* empty, Context& context);

}  // namespace unshuffle
