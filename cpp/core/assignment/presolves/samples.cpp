#include "core/assignment/presolves/samples.hpp"

#include <algorithm>
#include <cmath>

namespace unshuffle {
namespace {

constexpr Index kEntries = 8;

double sampled_entry(const DenseCosts& costs, Index k) {
  return costs.at(k * costs.rows / kEntries, (3 * k + 1) % kEntries * costs.columns / kEntries);
}

bool half_reach(const DenseCosts& costs, double level) {
  Index beyond = 0;
  for (Index k = 0; k < kEntries; ++k) beyond += sampled_entry(costs, k) >= level;
  return 2 * beyond >= kEntries;
}

}  // namespace

bool lists_end_in_ties(const DenseCosts& costs, double limit, Context& context) {
  constexpr Index kSample = 12;
  const Vector<Id> rows = spread_over(costs.rows, kSample);
  const Vector<double> zeros(costs.columns, 0.0);
  Shortlists lists(costs.rows, 0);
  lists.make_room(rows, costs.list_width());
  costs.scan(rows, zeros.data(), lists, context);
  Vector<double> entries(costs.columns);
  const auto tied = [&](Id i) {
    costs.read_row(i, entries.data());
    const double bound = lists.bound(i);
    return bound < limit && std::count(entries.begin(), entries.end(), bound) > 4;
  };
  return 3 * std::count_if(rows.begin(), rows.end(), tied) >= rows.size();
}

Index sampled_repeats(const DenseCosts& costs) {
  Index repeats = 0;
  for (Index k = 1; k < kEntries; ++k)
    repeats += sampled_entry(costs, k) == sampled_entry(costs, k - 1);
  return repeats;
}

bool limit_is_tight(const DenseCosts& costs, double limit) {
  return limit < kInfinity && half_reach(costs, limit);
}

std::optional<double> sampled_ceiling(const DenseCosts& costs, double limit) {
  double ceiling = -kInfinity;
  for (Index k = 0; k < kEntries; ++k) ceiling = std::max(ceiling, sampled_entry(costs, k));
  ceiling = std::min(ceiling, limit);
  if (!half_reach(costs, ceiling)) return std::nullopt;
  // With more than one entry in six below it, whole rows are read as quickly as lists.
  constexpr Index kSample = 192, kMostBelow = kSample / 6;
  Index below = 0;
  for (Index k = 0; k < kSample && below <= kMostBelow; ++k)
    below +=
        costs.at(k * costs.rows / kSample, (scramble(k + 1) >> 32) * costs.columns >> 32) < ceiling;
  return below <= kMostBelow ? std::optional(ceiling) : std::nullopt;
}

double cost_step(const DenseCosts& costs) {
  Vector<double> row(costs.columns);
  costs.read_row(costs.rows / 2, row.data());
  for (double scale = 1; scale <= 1e6; scale *= 10) {
    const auto is_multiple = [&](double cost) { return cost == std::round(cost * scale) / scale; };
    if (std::all_of(row.begin(), row.end(), is_multiple)) return 1 / scale;
  }
  return 0;
}

bool is_additive(const DenseCosts& costs) {
  for (Index k = 1; k <= 4; ++k) {
    const Index i = scramble(k) % costs.rows, j = scramble(k + 4) % costs.columns;
    const double sum = costs.at(0, 0) + costs.at(i, j), other = costs.at(i, 0) + costs.at(0, j);
    if (!(std::abs(sum - other) <= 0x1p-48 * (std::abs(sum) + std::abs(other)))) return false;
  }
  return true;
}

}  // namespace unshuffle
