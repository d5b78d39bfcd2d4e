#include "core/assignment/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/sources/dense_costs.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {
namespace {

// Sums of up to 2^31 entries below kLargestSafe cannot overflow, and kShrink brings any entry
// there.
constexpr double kLargestSafe = 0x1p980;
constexpr double kShrink = 0x1p-44;

// `scale` is a sign, perhaps times kShrink.
Effort solve_wide(const Stored& matrix, double scale, const SolveOptions& options, Assignment out,
                  Context& context) {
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
  if (std::min(rows, columns) == 0) {
    std::fill_n(out.column_of, rows, kNone);
    std::fill_n(out.row_duals, rows, options.limit < kInfinity ? options.limit : 0.0);
    std::fill_n(out.column_duals, columns, 0.0);
    return {};
  }
  const bool by_column = !matrix.has_packed_rows() && matrix.transposed().has_packed_rows();
  if (rows < columns || (rows == columns && !by_column)) {
    return solve_wide(matrix, scale, options, out, context);
  }
  Scratch<std::int64_t> row_of(columns);
  const Effort effort = solve_wide(matrix.transposed(), scale, options,
                                   {row_of.data(), out.column_duals, out.row_duals}, context);
  std::fill_n(out.column_of, rows, kNone);
  for (Index j = 0; j < columns; ++j) {
    if (row_of.data()[j] != kNone) out.column_of[row_of.data()[j]] = j;
  }
  if (options.limit < kInfinity) {  // it was the columns that paid it
    for (Index i = 0; i < rows; ++i) out.row_duals[i] += options.limit;
    for (Index j = 0; j < columns; ++j) out.column_duals[j] -= options.limit;
  }
  return effort;
}

bool any_unsafe(const double* values, Index count) {
  return std::any_of(values, values + count,
                     [](double x) { return !(std::abs(x) < kLargestSafe); });
}

bool has_unsafe_entry(const Stored& matrix, double sign) {
  bool unsafe = false;
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index j = 0; j < matrix.columns; ++j) {
      const double cost = sign * matrix(i, j);
      if (!(cost > -kInfinity)) throw InvalidCost();
      unsafe |= cost < kInfinity && std::abs(cost) >= kLargestSafe;
    }
  }
  return unsafe;
}

}  // namespace

// Entries near the largest double can overflow a sum. That shows as huge duals or a false error,
// and only then is the matrix read again and solved at a smaller scale.
Effort solve_matrix(const Stored& matrix, double sign, const SolveOptions& options, Assignment out,
                    Context& context) {
  const Index rows = matrix.rows, columns = matrix.columns;
  try {
    const auto effort = solve_any_shape(matrix, sign, options, out, context);
    if (!any_unsafe(out.row_duals, rows) && !any_unsafe(out.column_duals, columns)) return effort;
  } catch (const std::invalid_argument&) {
    if (!has_unsafe_entry(matrix, sign)) throw;
  }
  SolveOptions smaller = options;
  smaller.limit *= kShrink;
  const auto effort = solve_any_shape(matrix, sign * kShrink, smaller, out, context);
  for (Index i = 0; i < rows; ++i) out.row_duals[i] /= kShrink;
  for (Index j = 0; j < columns; ++j) out.column_duals[j] /= kShrink;
  return effort;
}

}  // namespace unshuffle
