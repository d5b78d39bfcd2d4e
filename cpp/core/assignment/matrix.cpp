#include "core/assignment/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/sources/dense_costs.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {
namespace {

// This brings any entry below kLargestSafe.
constexpr double kShrink = 0x1p-44;

// `scale` is a sign, perhaps times kShrink.
Effort solve_by_rows(const Stored& matrix, double scale, const SolveOptions& options,
                     Assignment out, Context& context) {
  const Index rows = matrix.rows, columns = matrix.columns, width = std::max(columns, kBlock);
  if (matrix.has_packed_rows() && columns == width && std::abs(scale) == 1) {
    return solve_assignment(DenseCosts(matrix, scale), options, out, context);
  }
  Scratch<double> entries(rows * width);
  if (columns < width) std::fill_n(entries.data(), rows * width, kInfinity);
  copy_entries(matrix, scale, {entries.data(), rows, width}, context);
  Stored copy = Stored::of({entries.data(), rows, width});
  copy.columns = columns;
  return solve_assignment(DenseCosts(copy, 1), options, out, context);
}

Effort solve_any_shape(const Stored& matrix, double scale, const SolveOptions& options,
                       Assignment out, Context& context) {
  const Index rows = matrix.rows, columns = matrix.columns;
  const bool by_column = !matrix.has_packed_rows() && matrix.transposed().has_packed_rows();
  if (options.capacity || rows < columns || (rows == columns && !by_column)) {
    return solve_by_rows(matrix, scale, options, out, context);
  }
  return solve_transposed(rows, columns, out, [&](Assignment other) {
    return solve_by_rows(matrix.transposed(), scale, options.transposed(), other, context);
  });
}

bool any_unsafe(const double* values, Index count) {
  return std::any_of(values, values + count,
                     [](double x) { return !(std::abs(x) < kLargestSafe); });
}

// Throws the error with its place, unless entries near the largest double may have caused it.
void explain_failure(const Stored& matrix, double sign, const Id* capacity) {
  Allowed allowed(matrix.rows, matrix.columns);
  bool unsafe = false;
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index j = 0; j < matrix.columns; ++j) {
      const double cost = sign * matrix(i, j);
      if (!(cost > -kInfinity)) throw InvalidCost::at(i, j, cost, sign);
      if (cost == kInfinity) continue;
      allowed.add(i, j);
      unsafe |= std::abs(cost) >= kLargestSafe;
    }
  }
  if (!unsafe) throw allowed.error(capacity);
}

}  // namespace

// Entries near the largest double can overflow a sum. That shows as huge duals or a false error,
// and only then is the matrix read again: to find the fault, or to solve at a smaller scale.
Effort solve_matrix(const Stored& matrix, double sign, const SolveOptions& options, Assignment out,
                    Context& context) {
  const Index rows = matrix.rows, columns = matrix.columns;
  try {
    const auto effort = solve_any_shape(matrix, sign, options, out, context);
    if (!any_unsafe(out.row_duals, rows) && !any_unsafe(out.column_duals, columns)) return effort;
  } catch (const Unsolvable&) {
    explain_failure(matrix, sign, options.capacity);
  }
  SolveOptions smaller = options;
  smaller.limit *= kShrink;
  smaller.prices = smaller.row_prices = nullptr;
  const auto effort = solve_any_shape(matrix, sign * kShrink, smaller, out, context);
  for (Index i = 0; i < rows; ++i) out.row_duals[i] /= kShrink;
  for (Index j = 0; j < columns; ++j) out.column_duals[j] /= kShrink;
  return effort;
}

}  // namespace unshuffle
