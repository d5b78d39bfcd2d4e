#include "core/assignment/presolves/copies.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/presolves/kinds.hpp"

namespace unshuffle {
namespace {

// Lines that agree in this many entries are taken for copies, until `are_copies` checks them.
constexpr Index kProbes = 16;
// A sample of 2 sqrt(n) lines holds about two repeats for each further copy that a line has.
constexpr Index kFewestSampledRepeats = 6;

// Groups the given rows, or columns, by their entries at a few places. `all` is 0, 1, 2, ...
Kinds probe(const Costs& costs, bool rows, const Vector<Id>& lines, const Vector<Id>& all) {
  const Vector<Id> places = spread_over(rows ? costs.columns : costs.rows, kProbes);
  Vector<double> entries, terms(lines.size());
  entries.reserve(lines.size() * places.size());
  for (const Id line : lines) {
    for (const Id k : places) entries.push_back(rows ? costs.at(line, k) : costs.at(k, line));
  }
  const Side side{{entries.data(), lines.size(), places.size()}, terms.data(), {}};
  return {side, all.data(), lines.size(), /*by_term=*/false};
}

bool sample_repeats(const Costs& costs, bool rows, const Vector<Id>& all) {
  const Index count = rows ? costs.rows : costs.columns;
  Vector<Id> sample(std::min<Index>(count, std::lround(2 * std::sqrt(count))));
  for (Index k = 0; k < sample.size(); ++k) sample[k] = static_cast<Id>(scramble(k + 1) % count);
  std::sort(sample.begin(), sample.end());
  sample.erase(std::unique(sample.begin(), sample.end()), sample.end());
  return sample.size() - probe(costs, rows, sample, all).counts.size() >= kFewestSampledRepeats;
}

bool are_copies(const Costs& costs, const Kinds& rows, const Kinds& columns, const Costs& distinct,
                Context& context) {
  Vector<double> row(costs.columns), example(distinct.columns);
  for (Index i = 0; i < costs.rows; ++i) {
    context.poll();
    costs.read_row(i, row.data());
    distinct.read_row(rows.kind_of[i], example.data());
    for (Index j = 0; j < costs.columns; ++j) {
      if (row[j] != example[columns.kind_of[j]]) return false;
    }
  }
  return true;
}

}  // namespace

std::optional<Effort> solve_without_copies(const Costs& costs, Assignment out, Context& context) {
  const Vector<Id> all = sequence(costs.columns);
  if (!sample_repeats(costs, true, all) && !sample_repeats(costs, false, all)) return std::nullopt;
  const Kinds rows = probe(costs, true, sequence(costs.rows), all);
  const Kinds columns = probe(costs, false, all, all);
  // The distinct entries are copied, which must stay small beside the matrix.
  if (4 * rows.counts.size() * columns.counts.size() > costs.rows * costs.columns)
    return std::nullopt;
  const auto distinct = costs.subset(rows.examples, columns.examples);
  if (!distinct || !are_copies(costs, rows, columns, *distinct, context)) return std::nullopt;

  Transport plan = solve_transport(*distinct, rows.counts, columns.counts, {}, context);
  plan.effort.took(Route::copies);
  const Vector<Id> partner = spread_flows(plan.flows, rows, columns);
  std::copy(partner.begin(), partner.end(), out.column_of);
  for (Index i = 0; i < costs.rows; ++i) out.row_duals[i] = plan.row_duals[rows.kind_of[i]];
  for (Index j = 0; j < costs.columns; ++j)
    out.column_duals[j] = plan.column_duals[columns.kind_of[j]];
  return plan.effort;
}

}  // namespace unshuffle
