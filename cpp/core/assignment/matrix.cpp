#include "core/assignment/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/dense_costs.hpp"
#include "core/assignment/repeats.hpp"
#include "core/assignment/small.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {
namespace {

// Sums of up to 2^31 entries below kLargestSafe cannot overflow, and kShrink brings any entry
// there.
constexpr double kLargestSafe = 0x1p980;
constexpr double kShrink = 0x1p-44;

std::unique_ptr<double[]> row_major_copy(Strided matrix, Index rows, Index columns,
                                         Context& context) {
  constexpr Index kTile = 32;  // a tile's cache lines are used in full in both layouts
  std::unique_ptr<double[]> copy(new double[rows * columns]);
  const double work = 2.0 * static_cast<double>(rows * columns);
  context.for_ranges(rows, kTile, work, [&](Index begin, Index end) {
    for (Index first = 0; first < columns; first += kTile) {
      const Index last = std::min(columns, first + kTile);
      for (Index i = begin; i < end; ++i) {
        for (Index j = first; j < last; ++j) copy[i * columns + j] = matrix(i, j);
      }
    }
  });
  return copy;
}

Market::Effort solve_wide(Strided matrix, Index rows, Index columns, double sign,
                          const SolveOptions& options, Assignment out, Context& context) {
  if (rows == 0 || (is_small(rows, columns) && !options.always_auction)) {
    solve_small(matrix, rows, columns, sign, out);
    return {};
  }
  std::unique_ptr<double[]> copy;
  if (matrix.column_step != 1 || matrix.row_step != columns) {
    copy = row_major_copy(matrix, rows, columns, context);
  }
  const DenseCosts costs({copy ? copy.get() : matrix.data, rows, columns}, sign);
  if (!options.always_auction) {
    if (const auto effort = solve_without_repeats(costs, out, context)) return *effort;
  }
  return solve_assignment(costs, options, out, context);
}

Market::Effort solve_any_shape(Strided matrix, Index rows, Index columns, double sign,
                               const SolveOptions& options, Assignment out, Context& context) {
  const bool by_column = rows == columns && matrix.row_step == 1 && !is_small(rows, columns);
  if (rows <= columns && !by_column) {
    return solve_wide(matrix, rows, columns, sign, options, out, context);
  }
  Scratch<std::int64_t> row_of(columns);
  const auto effort =
      solve_wide({matrix.data, matrix.column_step, matrix.row_step}, columns, rows, sign, options,
                 {row_of.data(), out.column_duals, out.row_duals}, context);
  std::fill_n(out.column_of, rows, kNone);
  for (Index j = 0; j < columns; ++j) out.column_of[row_of.data()[j]] = j;
  return effort;
}

bool any_unsafe(const double* values, Index count) {
  return std::any_of(values, values + count,
                     [](double x) { return !(std::abs(x) < kLargestSafe); });
}

bool has_unsafe_entry(Strided matrix, Index rows, Index columns, double sign) {
  bool unsafe = false;
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) {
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
Market::Effort solve_matrix(Strided matrix, Index rows, Index columns, double sign,
                            const SolveOptions& options, Assignment out, Context& context) {
  try {
    const auto effort = solve_any_shape(matrix, rows, columns, sign, options, out, context);
    if (!any_unsafe(out.row_duals, rows) && !any_unsafe(out.column_duals, columns)) return effort;
  } catch (const std::invalid_argument&) {
    if (!has_unsafe_entry(matrix, rows, columns, sign)) throw;
  }
  const auto effort = solve_any_shape(matrix, rows, columns, sign * kShrink, options, out, context);
  for (Index i = 0; i < rows; ++i) out.row_duals[i] /= kShrink;
  for (Index j = 0; j < columns; ++j) out.column_duals[j] /= kShrink;
  return effort;
}

}  // namespace unshuffle
