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
    std::partial_sum(kinds.counts.begin(), kinds.counts.end(), next.begin());
    for (Index k = positions.size(); k-- > 0;) {
      positions[--next[kinds.kind_of[k]]] = static_cast<Id>(k);
    }
  }

  // The kind's first position that is not `used`.
  template <class Used>
  Id take(Id kind, Used used) {
    while (used(positions[next[kind]])) ++next[kind];
    return positions[next[kind]++];
  }

  Vector<Id> next;
  Vector<Id> positions;
};

}  // namespace

Kinds::Kinds(const Side& side, const Id* rows, Index count, bool by_term)
    : members(rows), kind_of(count) {
  const auto same = [&](Id a, Id b) {
    return std::equal(side.factors[a], side.factors[a + 1], side.factors[b]) &&
           std::equal(side.coupled[a], side.coupled[a + 1], side.coupled[b]) &&
           (!by_term || side.term[a] == side.term[b]);
  };
  Index size = 4;
  while (size < 2 * count) size *= 2;
  Vector<Id> table(size, kNone);
  for (Index k = 0; k < count; ++k) {
    const Id i = rows[k];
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
    kind_of[k] = table[slot];
    ++counts[table[slot]];
  }
}

Vector<Id> spread_flows(Vector<Flow> flows, const Kinds& rows, const Kinds& columns) {
  const Index row_count = rows.kind_of.size(), column_count = columns.kind_of.size();
  Vector<Id> partner(row_count, kNone);
  if (rows.counts.size() == row_count && columns.counts.size() == column_count) {
    for (const Flow& flow : flows) partner[flow.row] = flow.column;
    return partner;
  }
  const auto before = [](const Flow& a, const Flow& b) {
    return a.row != b.row ? a.row < b.row : a.column < b.column;
  };
  std::sort(flows.begin(), flows.end(), before);
  Vector<char> taken(column_count, false);
  for (Id r = 0, c = 0; r < row_count; ++r) {
    while (c < column_count && columns.members[c] < rows.members[r]) ++c;
    if (c == column_count || columns.members[c] != rows.members[r]) continue;
    const Flow wanted{rows.kind_of[r], columns.kind_of[c], 0, 0};
    auto [flow, end] = std::equal_range(flows.begin(), flows.end(), wanted, before);
    while (flow != end && flow->amount == 0) ++flow;
    if (flow == end) continue;
    --flow->amount;
    partner[r] = c;
    taken[c] = true;
  }
  Buckets free_rows(rows), free_columns(columns);
  for (const Flow& flow : flows) {
    for (Id unit = 0; unit < flow.amount; ++unit) {
      const Id r = free_rows.take(flow.row, [&](Id k) { return partner[k] != kNone; });
      partner[r] = free_columns.take(flow.column, [&](Id k) { return taken[k] != 0; });
    }
  }
  return partner;
}

}  // namespace unshuffle
