#include "core/assignment/presolves/kinds.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace unshuffle {
namespace {

std::uint64_t hash_into(std::uint64_t hash, const double* values, Index count) {
  for (Index k = 0; k < count; ++k) {
    const double value = values[k] + 0.0;  // -0 becomes +0
    std::uint64_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    hash = (hash ^ bits ^ (hash >> 29)) * 0x9e3779b97f4a7c15ULL;
  }
  return hash;
}

// Positions sorted by kind, and where each kind starts.
struct Buckets {
  explicit Buckets(const Kinds& kinds)
      : next(kinds.counts.size() + 1, 0), positions(kinds.kind_of.size()) {
    for (const Id kind : kinds.kind_of) ++next[kind];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (Index k = positions.size(); k-- > 0;) {
      positions[--next[kinds.kind_of[k]]] = static_cast<Id>(k);
    }
  }

  // The kind's first position that is not `used`.
  template <class Used>
  Id take(Id kind, Used used) {
    while (used(positions[next[kind]])) ++next[kind];
    return positions[next[kind]];
  }

  Vector<Id> next;
  Vector<Id> positions;
};

}  // namespace

Kinds::Kinds(const Side& side, const Id* row_units, bool by_term)
    : units(row_units), kind_of(side.rows()) {
  const Index count = side.rows();
  const auto same = [&](Id a, Id b) {
    return std::equal(side.factors[a], side.factors[a + 1], side.factors[b]) &&
           std::equal(side.coupled[a], side.coupled[a + 1], side.coupled[b]) &&
           (!by_term || side.term[a] == side.term[b]);
  };
  Index size = 4;
  while (size < 2 * count) size *= 2;
  Vector<Id> table(size, kNone);
  for (Id i = 0; i < count; ++i) {
    std::uint64_t hash = hash_into(0, side.factors[i], side.factors.columns);
    hash = hash_into(hash, side.coupled[i], side.coupled.columns);
    hash = hash_into(hash, side.term + i, by_term ? 1 : 0);
    Index slot = static_cast<Index>(scramble(hash) >> 1) & (size - 1);
    while (table[slot] != kNone && !same(examples[table[slot]], i)) slot = (slot + 1) & (size - 1);
    if (table[slot] == kNone) {
      table[slot] = static_cast<Id>(examples.size());
      examples.push_back(i);
      counts.push_back(0);
    }
    kind_of[i] = table[slot];
    counts[table[slot]] += units_of(i);
  }
}

void Kinds::reorder(const Vector<Id>& order) {
  const Vector<Id> old_examples = examples, old_counts = counts;
  Vector<Id> renamed(order.size());
  for (Id k = 0; k < order.size(); ++k) {
    renamed[order[k]] = k;
    examples[k] = old_examples[order[k]];
    counts[k] = old_counts[order[k]];
  }
  for (Id& kind : kind_of) kind = renamed[kind];
}

Vector<Id> spread_flows(Vector<Flow> flows, const Kinds& rows, const Kinds& columns,
                        const SolveOptions& options) {
  const Index row_count = rows.kind_of.size(), column_count = columns.kind_of.size();
  Vector<Id> partner(row_count, kNone);
  if (rows.all_differ() && columns.all_differ()) {
    for (const Flow& flow : flows) partner[rows.examples[flow.row]] = columns.examples[flow.column];
    return partner;
  }
  const auto before = [](const Flow& a, const Flow& b) {
    return a.row != b.row ? a.row < b.row : a.column < b.column;
  };
  std::sort(flows.begin(), flows.end(), before);
  Vector<Id> room(column_count);
  for (Index c = 0; c < column_count; ++c) room[c] = columns.units_of(c);
  const auto name = [](const Id* names, Id k) { return names ? names[k] : k; };
  for (Id r = 0, c = 0; r < row_count; ++r) {
    const Id own = name(options.row_names, r);
    while (c < column_count && name(options.column_names, c) < own) ++c;
    if (c == column_count || name(options.column_names, c) != own || room[c] == 0) continue;
    const Flow wanted{rows.kind_of[r], columns.kind_of[c], 0, 0};
    auto [flow, end] = std::equal_range(flows.begin(), flows.end(), wanted, before);
    while (flow != end && flow->amount == 0) ++flow;
    if (flow == end) continue;
    --flow->amount;
    partner[r] = c;
    --room[c];
  }
  Buckets free_rows(rows), free_columns(columns);
  for (const Flow& flow : flows) {
    for (Id unit = 0; unit < flow.amount; ++unit) {
      const Id r = free_rows.take(flow.row, [&](Id k) { return partner[k] != kNone; });
      partner[r] = free_columns.take(flow.column, [&](Id k) { return room[k] == 0; });
      --room[partner[r]];
    }
  }
  return partner;
}

}  // namespace unshuffle
