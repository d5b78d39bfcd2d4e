#include "core/assignment/small.hpp"

#include <algorithm>
#include <utility>

#include "core/runtime/scratch.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

// Copies the costs into rows of `width`, padded with forbidden pairs.
void copy_costs(const Kernels& simd, Strided matrix, Index rows, Index columns, double sign,
                Index width, double* out) {
  for (Index i = 0; i < rows; ++i, out += width) {
    const double* source = matrix.data + i * matrix.row_step;
    if (matrix.column_step != 1) {
      for (Index j = 0; j < columns; ++j) out[j] = matrix(i, j);
      source = out;
    }
    if (!simd.copy_valid(source, sign, columns, out)) throw InvalidCost();
    std::fill(out + columns, out + width, kInfinity);
  }
}

}  // namespace

void solve_small(Strided matrix, Index rows, Index columns, double sign, Assignment out) {
  const Kernels& simd = columns <= kWidest<double> ? narrow_kernels() : kernels();
  const Index width = round_up(columns, kWidest<double>);
  Scratch<double> numbers((rows + 5) * width);
  Scratch<std::int64_t> ids(3 * width);
  double* const prices = numbers.data();
  double *const open_prices = prices + width, *const taken = prices + 2 * width;
  double *const distance = prices + 3 * width, *const settled_at = prices + 4 * width;
  const Table<double> costs{prices + 5 * width, rows, width};
  std::int64_t* const parent = ids.data();
  std::int64_t *const owner = parent + width, *const settled = parent + 2 * width;

  copy_costs(simd, matrix, rows, columns, sign, width, costs.data);
  std::fill_n(prices, 3 * width, 0.0);
  std::fill_n(parent, 2 * width, kNone);
  const Frontier frontier{open_prices, taken, distance, parent, width};

  for (Index source = 0; source < rows; ++source) {
    std::fill_n(distance, width, kInfinity);
    Index count = 0;
    Index j = simd.relax(costs[source], 0, source, frontier);
    for (; j >= 0 && owner[j] != kNone; ++count) {
      settled[count] = j;
      settled_at[count] = distance[j];
      distance[j] = open_prices[j] = kInfinity;
      const double* row = costs[owner[j]];
      j = simd.relax(row, settled_at[count] - (row[j] + prices[j]), owner[j], frontier);
    }
    if (j < 0) throw Infeasible();
    for (Index k = 0; k < count; ++k) {
      open_prices[settled[k]] = prices[settled[k]] += std::max(distance[j] - settled_at[k], 0.0);
    }
    taken[j] = kInfinity;
    out.column_of[source] = kNone;
    for (std::int64_t column = j; column != kNone;) {
      owner[column] = parent[column];
      std::swap(out.column_of[parent[column]], column);
    }
  }
  for (Index i = 0; i < rows; ++i) {
    out.row_duals[i] = costs[i][out.column_of[i]] + prices[out.column_of[i]];
  }
  for (Index j = 0; j < columns; ++j) out.column_duals[j] = 0 - prices[j];
}

}  // namespace unshuffle
