#include "core/assignment/presolves/copies.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/assignment/list_route.hpp"

namespace unshuffle {
namespace {

// Whether this row, or column, has a copy among the first few that share its least entry.
bool has_copy(const Costs& costs, bool of_rows, Index line) {
  constexpr Index kTries = 4;
  const Index length = of_rows ? costs.columns : costs.rows;
  Vector<double> own(length), across(of_rows ? costs.rows : costs.columns);
  const auto read = [&](bool row, Index k, Vector<double>& out) {
    row ? costs.read_row(k, out.data()) : costs.read_column(k, out.data());
  };
  read(of_rows, line, own);
  const Index least = std::min_element(own.begin(), own.end()) - own.begin();
  read(!of_rows, least, across);
  const auto entry = [&](Index k, Index place) {
    return of_rows ? costs.at(k, place) : costs.at(place, k);
  };
  for (Index k = 0, left = kTries * length; k < across.size() && left > 0; ++k) {
    if (k == line || across[k] != own[least]) continue;
    Index same = 0;
    while (same < length && entry(k, same) == own[same]) ++same;
    if (same == length) return true;
    left -= same + length / 16;
  }
  return false;
}

// The best of three sampled lines.
bool most_have_copies(const Costs& costs, bool of_rows) {
  const auto sampled = [&](Index k) {
    return has_copy(costs, of_rows, scramble(k) % (of_rows ? costs.rows : costs.columns));
  };
  const bool first = sampled(1);
  return first == sampled(2) ? first : sampled(3);
}

Kinds by_hash(const Vector<std::uint64_t>& hashes, const Id* units) {
  Vector<double> values, terms(hashes.size());
  for (const std::uint64_t hash : hashes)
    values.push_back(static_cast<double>(scramble(hash) >> 12));
  const Side side{{values.data(), values.size(), 1}, terms.data(), {}};
  return {side, units, /*by_term=*/false};
}

// The rows and the columns, grouped by hashes of all their entries. `are_copies` checks them.
std::pair<Kinds, Kinds> hashed_kinds(const Costs& costs, const Id* capacity, Context& context) {
  Vector<std::uint64_t> rows(costs.rows), columns(costs.columns, 0);
  Vector<std::uint32_t> weights(std::max(costs.rows, costs.columns));
  for (Index j = 0; j < weights.size(); ++j)
    weights[j] = static_cast<std::uint32_t>(scramble(j + 1));
  Vector<double> row(costs.columns);
  for (Index i = 0; i < costs.rows; ++i) {
    context.poll();
    costs.read_row(i, row.data());
    const std::uint64_t weight = weights[i];
    std::uint64_t total = 0;
    for (Index j = 0, end = costs.columns; j < end; ++j) {
      std::uint64_t bits;
      std::memcpy(&bits, &row[j], sizeof bits);
      const std::uint64_t folded = static_cast<std::uint32_t>(bits ^ (bits >> 32));
      total += folded * weights[j];
      columns[j] += folded * weight;
    }
    rows[i] = total;
  }
  return {by_hash(rows, nullptr), by_hash(columns, capacity)};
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

Effort solve_kinds(const Costs& distinct, const Kinds& rows, const Kinds& columns,
                   const SolveOptions& options, Assignment out, Context& context) {
  SolveOptions merged = options;
  Vector<double> prices, row_prices;
  const auto of_examples = [](const double* all, const Kinds& kinds, Vector<double>& kept) {
    for (Index k = 0; all && k < kinds.examples.size(); ++k) kept.push_back(all[kinds.examples[k]]);
    return all ? kept.data() : nullptr;
  };
  merged.prices = of_examples(options.prices, columns, prices);
  merged.row_prices = of_examples(options.row_prices, rows, row_prices);
  Transport plan = solve_transport(distinct, rows.counts, columns.counts, merged, context);
  if (!rows.all_differ() || !columns.all_differ()) plan.effort.took(Route::copies);
  const Vector<Id> partner = spread_flows(std::move(plan.flows), rows, columns, options);
  std::copy(partner.begin(), partner.end(), out.column_of);
  for (Index i = 0; i < partner.size(); ++i) out.row_duals[i] = plan.row_duals[rows.kind_of[i]];
  for (Index j = 0; j < columns.kind_of.size(); ++j)
    out.column_duals[j] = plan.column_duals[columns.kind_of[j]];
  return plan.effort;
}

bool has_many_copies(const Costs& costs) {
  return most_have_copies(costs, true) || most_have_copies(costs, false);
}

std::optional<Effort> solve_without_copies(const Costs& costs, const SolveOptions& options,
                                           Assignment out, Context& context) {
  const auto [rows, columns] = hashed_kinds(costs, options.capacity, context);
  // The distinct entries are copied, which must stay small beside the matrix.
  if (4 * rows.counts.size() * columns.counts.size() > costs.rows * costs.columns)
    return std::nullopt;
  const auto distinct = costs.subset(rows.examples, columns.examples);
  if (!distinct || !are_copies(costs, rows, columns, *distinct, context)) return std::nullopt;
  return solve_kinds(*distinct, rows, columns, options, out, context);
}

}  // namespace unshuffle
