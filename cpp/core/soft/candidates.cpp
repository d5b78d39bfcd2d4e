#include "core/soft/candidates.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/selector.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsAtOnce = 16;
constexpr Index kColumnsAtOnce = 1024;
constexpr Index kRowsPerTask = 256;

// A block's columns, ready to be met by any of its rows.
struct Pool {
  Pool(const Side& right, const Id* ids, Index size, const double* all_handicaps)
      : members(ids), count(size), side(right, ids, size), handicaps(size), noise(2 * size) {
    // Each row reads the logs of these evenly spread uniforms from a different starting point,
    // so each column also meets each of them once.
    const Vector<Id> order = scattered(size);
    for (Index j = 0; j < size; ++j) {
      handicaps[j] = all_handicaps[ids[j]];
      noise[j] = noise[j + size] = std::log((order[j] + 0.5) / static_cast<double>(size));
    }
  }

  const Id* members;
  Index count;
  OwnedSide side;
  Vector<double> handicaps;
  Vector<double> noise;
};

// Writes the proposal's cost of every pair of `left` and the pool.
void proposal_costs(const PairScore& score, const Side& left, const Id* ids, const Pool& pool,
                    double sharpness, Table<double> out) {
  const Side all = pool.side.view();
  Vector<double> tile(left.rows() * kColumnsAtOnce);
  for (Index first = 0; first < pool.count; first += kColumnsAtOnce) {
    const Index count = std::min(kColumnsAtOnce, pool.count - first);
    const Side some{{all.factors[first], count, all.factors.columns},
                    all.term + first,
                    {all.coupled[first], count, all.coupled.columns}};
    fill_costs(left, 0, left.rows(), some, tile.data());
    for (Index r = 0; r < left.rows(); ++r) {
      double* costs = &tile[r * count];
      if (score.scales) kernels().student(costs, count, score.scales[ids[r]], score.width);
      const double* handicaps = &pool.handicaps[first];
      double* target = out[r] + first;
      for (Index j = 0; j < count; ++j) target[j] = sharpness * costs[j] + handicaps[j];
    }
  }
}

void sample_rows(const PairScore& score, const Id* ids, Index count, const Pool& pool,
                 const Proposal& proposal, const Candidates& out, Context& context) {
  const Index width = out.columns.columns - 1;
  Selector selector(pool.count, width);
  const std::unique_ptr<double[]> buffer(new double[std::min(count, kRowsAtOnce) * pool.count]);
  const Table<double> costs{buffer.get(), kRowsAtOnce, pool.count};
  for (Index first = 0; first < count; first += kRowsAtOnce) {
    context.poll();
    const OwnedSide left(score.left, ids + first, std::min(kRowsAtOnce, count - first));
    proposal_costs(score, left.view(), ids + first, pool, proposal.sharpness, costs);
    for (Index r = 0; r < left.term.size(); ++r) {
      const Id i = ids[first + r];
      const Id* end = pool.members + pool.count;
      const Id* home = std::lower_bound(pool.members, end, proposal.homes[i]);
      if (home != end && *home == proposal.homes[i]) costs[r][home - pool.members] = kInfinity;
      const double* noise = &pool.noise[proposal.keys[i] % pool.count];
      Id* chosen = out.columns[i] + 1;
      const auto [found, bound] = selector.select(costs[r], 1, noise, pool.count, 0, chosen);
      for (Index k = 0; k < found; ++k) {
        out.log_weights[i][k + 1] = std::max(costs[r][chosen[k]] - bound, 0.0);
        chosen[k] = pool.members[chosen[k]];
      }
    }
  }
}

void sample_block(const PairScore& score, const Id* ids, Index count, const Id* members, Index size,
                  const Proposal& proposal, const Candidates& out, Context& context) {
  const Index width = out.columns.columns;
  bool all_fit = true;
  for (Index r = 0; r < count; ++r) {
    const Id i = ids[r], home = proposal.homes[i];
    std::fill_n(out.columns[i], width, kNone);
    std::fill_n(out.log_weights[i], width, 0.0);
    out.columns[i][0] = home;
    all_fit = all_fit && size + (home == kNone) <= width;
  }
  if (all_fit) {
    for (Index r = 0; r < count; ++r) {
      std::remove_copy(members, members + size, out.columns[ids[r]] + 1, proposal.homes[ids[r]]);
    }
    return;
  }
  const Pool pool(score.right, members, size, proposal.handicaps);
  context.for_ranges(count, kRowsPerTask, 2.0 * static_cast<double>(count * size),
                     [&](Index begin, Index end) {
                       sample_rows(score, ids + begin, end - begin, pool, proposal, out, context);
                     });
}

}  // namespace

void sample_candidates(const PairScore& score, Grouping rows, Grouping columns,
                       const Proposal& proposal, const Candidates& out, Context& context) {
  for_each_block(rows, context, [&](Index b) {
    sample_block(score, rows.of(b), rows.size(b), columns.of(b), columns.size(b), proposal, out,
                 context);
  });
}

void score_candidates(const PairScore& score, Table<const Id> columns, Table<double> out,
                      Context& context) {
  const double work =
      static_cast<double>(columns.rows * columns.columns * (20 + score.left.factors.columns)) / 4;
  context.for_ranges(columns.rows, kRowsPerTask, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      for (Index k = 0; k < columns.columns; ++k) {
        const Id j = columns[i][k];
        out[i][k] = j == kNone ? kInfinity : pair_cost(score.left, i, score.right, j);
      }
      if (score.scales) kernels().student(out[i], columns.columns, score.scales[i], score.width);
    }
  });
}

}  // namespace unshuffle
