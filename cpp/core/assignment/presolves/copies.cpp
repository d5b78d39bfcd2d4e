#include "core/assignment/presolves/copies.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/assignment/presolves/kinds.hpp"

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

// The result refers to `all`, which is 0, 1, 2, ...
Kinds by_hash(const Vector<std::uint64_t>& hashes, const Vector<Id>& all) {
  Vector<double> values, terms(hashes.size());
  for (const std::uint64_t hash : hashes)
    values.push_back(static_cast<double>(scramble(hash) >> 12));
  const Side side{{values.data(), values.size(), 1}, terms.data(), {}};
  return {side, all.data(), hashes.size(), /*by_term=*/false};
}

// The rows and the columns, grouped by hashes of all their entries. `are_copies` checks them.
std::pair<Kinds, Kinds> hashed_kinds(const Costs& costs, const Vector<Id>& all, Context& context) {
  Vector<std::uint64_t> rows(costs.rows), columns(costs.columns, 0);
  Vector<std::uint32_t> weights(costs.columns);
  for (Index j = 0; j < costs.columns; ++j)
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
  return {by_hash(rows, all), by_hash(columns, all)};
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
  if (!most_have_copies(costs, true) && !most_have_copies(costs, false)) return std::nullopt;
  const Vector<Id> all = sequence(costs.columns);
  const auto [rows, columns] = hashed_kinds(costs, all, context);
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
