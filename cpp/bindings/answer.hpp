// A solved assignment as the package states it, with its total and its gap.
#pragma once

#include "bindings/bindings.hpp"

namespace unshuffle {

// What a solver wrote for sign * cost. `chosen` has each row's entry without the sign, or 0.
struct Solved {
  Index rows, columns;
  const std::int64_t* column_of;
  const double *row_duals, *column_duals, *chosen;
  const std::int64_t* capacity;  // or null
  double sign;
  double price;  // for each row that stays out, and each place that stays empty
};

// An instance of the package's `Assignment`.
py::object state_answer(const Solved& solved);

// The rows that have a column, and those columns.
std::pair<py::array, py::array> pairs_of(const std::int64_t* column_of, Index rows);

}  // namespace unshuffle
