#include "core/assignment/sources/stored.hpp"

#include <algorithm>

namespace unshuffle {

void copy_entries(const Stored& matrix, double scale, Table<double> out, Context& context) {
  constexpr Index kTile = 32;  // a tile's cache lines are used in full in both layouts
  const auto copy = [&](Index begin, Index end) {
    with_type(matrix.entry, [&](auto zero) {
      for (Index first = 0; first < matrix.columns; first += kTile) {
        const Index last = std::min(matrix.columns, first + kTile), step = matrix.column_step;
        for (Index i = begin; i < end; ++i) {
          const char* row = matrix.row(i);
          for (Index j = first; j < last; ++j) {
            const auto entry = *reinterpret_cast<const decltype(zero)*>(row + j * step);
            out[i][j] = scale * static_cast<double>(entry);
          }
        }
      }
    });
  };
  if (matrix.rows <= kTile) return copy(0, matrix.rows);
  context.for_ranges(matrix.rows, kTile, 2.0 * static_cast<double>(matrix.rows * matrix.columns),
                     copy);
}

}  // namespace unshuffle
