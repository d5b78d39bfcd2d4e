#include "core/assignment/sources/costs.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <tuple>

#include "core/assignment/sources/selector.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsPerTask = 32;
constexpr double kNanosecondsPerEntry = 0.6;

}  // namespace

InvalidCost InvalidCost::at(Index row, Index column, double cost, double sign) {
  const std::string forbidden = sign > 0 ? "inf" : "-inf", opposite = sign > 0 ? "-inf" : "inf";
  return InvalidCost(": " + (cost == -kInfinity ? opposite : "nan") + " in row " +
                     std::to_string(row) + ", column " + std::to_string(column) +
                     ". To forbid a pair, give it " + forbidden + ".");
}

Infeasible Allowed::error(const Id* capacity) const {
  const auto lacking = [](const char* side, Index k) {
    return Infeasible(side + std::to_string(k) + " has no allowed pair");
  };
  Index places = 0;
  for (Index j = 0; j < columns_.size(); ++j) places += capacity ? capacity[j] : 1;
  for (Index i = 0; rows_.size() <= places && i < rows_.size(); ++i) {
    if (!rows_[i]) return lacking(": row ", i);
  }
  for (Index j = 0; rows_.size() >= places && j < columns_.size(); ++j) {
    if (!columns_[j] && (!capacity || capacity[j] > 0)) return lacking(": column ", j);
  }
  return Infeasible();
}

Vector<double> ColumnMinima::prices() const {
  Vector<double> prices = values;
  double lowest = kInfinity;
  for (double& price : prices) {
    price = -price;
    if (std::isfinite(price)) lowest = std::min(lowest, price);
  }
  for (double& price : prices) {
    if (!std::isfinite(price)) price = lowest < kInfinity ? lowest : 0;
  }
  return prices;
}

void Costs::scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
                 Context& context) const {
  const double work = kNanosecondsPerEntry * static_cast<double>(which.size() * columns);
  context.for_ranges(which.size(), kRowsPerTask, work, [&](Index begin, Index end) {
    Selector selector(columns, lists.width());
    Vector<double> scratch;
    for (Index k = begin; k < end; ++k) {
      const Index i = which[k];
      const RowView row = view_row(i, scratch);
      Id* listed = lists.columns(i);
      const auto [count, bound] =
          selector.select(row.entries, row.sign, prices, columns, i % columns, listed);
      for (Index e = 0; e < count; ++e) lists.costs(i)[e] = row.sign * row.entries[listed[e]];
      lists.close(i, count, bound);
    }
  });
}

ColumnMinima Costs::column_minima(const Vector<Id>& which, const Vector<double>& duals,
                                  Context& context) const {
  ColumnMinima minima(columns);
  std::mutex mutex;
  const double work = kNanosecondsPerEntry * static_cast<double>(which.size() * columns);
  // Minima seldom fall late in a long run of rows, which is when the kernel is fast.
  const Index run = 16 * kRowsPerTask;
  context.for_ranges(which.size(), run, work, [&](Index begin, Index end) {
    ColumnMinima partial(columns);
    Vector<double> scratch;
    for (Index k = begin; k < end; ++k) {
      const RowView row = view_row(which[k], scratch);
      if (!kernels()
               .of(Entry::float64)
               .lower_envelope(row.entries, row.sign, duals[k], columns, which[k],
                               partial.values.data(), partial.owners.data())) {
        throw InvalidCost();
      }
      if (k % kRowsPerTask == 0) context.poll();
    }
    const std::lock_guard lock(mutex);
    for (Index j = 0; j < columns; ++j) {
      const auto own = std::tie(partial.values[j], partial.owners[j]);
      if (auto least = std::tie(minima.values[j], minima.owners[j]); own < least) least = own;
    }
  });
  return minima;
}

}  // namespace unshuffle
