// The solvers and the filter: every answer must carry its proof.
#include <cmath>
#include <numeric>

#include "checks.hpp"
#include "core/assignment/blocks.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/solvers/both_ends.hpp"
#include "core/assignment/sources/dense_costs.hpp"
#include "core/assignment/sources/point_costs.hpp"
#include "core/assignment/sources/sparse_costs.hpp"
#include "core/filter/pair_filter.hpp"

namespace unshuffle {
namespace {

struct Answer {
  Answer(Index rows, Index columns)
      : column_of(rows, kNone), row_duals(rows), column_duals(columns) {}
  Assignment out() { return {column_of.data(), row_duals.data(), column_duals.data()}; }

  template <class Cost>
  bool is_proved(Cost cost) const {
    Vector<int> uses(column_duals.size(), 0);
    double gap = std::accumulate(column_duals.begin(), column_duals.end(), 0.0), violation = 0;
    Index pairs = 0;
    for (Index i = 0; i < column_of.size(); ++i) {
      gap += row_duals[i];
      for (Index j = 0; j < uses.size(); ++j) {
        violation = std::max(violation, row_duals[i] + column_duals[j] - cost(i, j));
      }
      if (column_of[i] == kNone) continue;
      gap -= cost(i, column_of[i]);
      pairs += ++uses[column_of[i]] == 1;
    }
    return pairs == std::min(column_of.size(), uses.size()) && violation < 1e-8 &&
           std::abs(gap) < 1e-6;
  }

  Vector<std::int64_t> column_of;
  Vector<double> row_duals, column_duals;
};

void test_dense(Index rows, Index columns, int kind, bool auction) {
  Vector<double> entries = uniforms(rows * columns);
  for (Index k = 0; k < entries.size(); ++k) {
    const Index i = k / columns, j = k % columns;
    if (kind == 1) entries[k] = std::floor(3 * entries[k]);
    if (kind == 2) entries[k] = static_cast<double>(i * j) / 100;
    if (kind == 3 && i != j && uniform() < 0.9) entries[k] = kInfinity;
    if (kind == 4) entries[k] = entries[i % 11 * columns + j];
    if (kind == 5) entries[k] = entries[i * columns + j % 11];
  }
  const Strided matrix{entries.data(), columns, 1};
  Answer answer(rows, columns);
  Context context(kThreads);
  solve_matrix(Stored::of({entries.data(), rows, columns}), 1, {nullptr, auction}, answer.out(),
               context);
  check(answer.is_proved(matrix), "a dense solution is proved");
}

void test_factored(Index rows, Index columns, Index rank, Index kinds) {
  const RandomSide left(rows, rank, rows), right(columns, rank, kinds);
  const OneBlock y(rows), x(columns);
  Answer answer(rows, columns);
  Context context(kThreads);
  solve_blocks(left.side, right.side, y.view(), x.view(), {}, answer.out(), context);
  check(answer.is_proved([&](Index i, Index j) { return pair_cost(left.side, i, right.side, j); }),
        "a factored solution is proved");
}

// With a limit or capacities, and then again from the answer's own prices, a little disturbed.
void test_options(const Costs& costs, double limit, Id each) {
  Vector<Id> capacity(costs.columns, each);
  if (each > 1) capacity[0] = 0, capacity[1] = 2 * each;
  SolveOptions options;
  options.limit = limit;
  if (each > 1) options.capacity = capacity.data();
  Context context(kThreads);
  Vector<double> prices = uniforms(costs.columns), row(costs.columns);
  for (int round = 0; round < 2; ++round) {
    Answer answer(costs.rows, costs.columns);
    solve_assignment(costs, options, answer.out(), context);
    Vector<Id> room = capacity;
    double gap = 0, violation = 0;
    for (Index i = 0; i < costs.rows; ++i) {
      costs.read_row(i, row.data());
      for (Index j = 0; j < costs.columns; ++j)
        violation = std::max(violation, answer.row_duals[i] + answer.column_duals[j] - row[j]);
      const Index j = answer.column_of[i];
      gap += answer.row_duals[i] - (j != kNone ? row[j] : limit < kInfinity ? limit / 2 : 0);
      if (j != kNone && --room[j] < 0) violation = kInfinity;
    }
    for (Index j = 0; j < costs.columns; ++j) {
      gap += capacity[j] * answer.column_duals[j] - (limit < kInfinity ? room[j] * limit / 2 : 0);
      prices[j] = prices[j] / 100 - answer.column_duals[j];
    }
    check(violation < 1e-8 && std::abs(gap) < 1e-6, "a solution with options is proved");
    options.prices = prices.data();
  }
}

void test_points(Index rows, Index columns, Index rank, double limit, Id each) {
  RandomSide left(rows, rank, rows), right(columns, rank, columns);
  for (RandomSide* side : {&left, &right}) std::fill(side->term.begin(), side->term.end(), 0.0);
  const PointCosts costs(left.side, right.side, /*squared=*/rows % 2 == 0);
  test_options(costs, limit, each);
  if (rows * columns > 400 * 400) return;
  const auto matrix =
      DenseCosts::filled(rows, columns, [&](Table<double> out) { costs.fill(out); });
  test_options(*matrix, limit, each);
}

void test_sparse(Index rows, Index columns, double limit) {
  constexpr Index kListed = 6;
  Vector<std::int64_t> starts{0};
  Vector<Id> listed;
  for (Index i = 0; i < rows; ++i, starts.push_back(listed.size())) {
    for (Index k = 0; k < kListed; ++k)
      listed.push_back(static_cast<Id>((i + k * k * k) % columns));
  }
  const Vector<double> entries = uniforms(listed.size());
  test_options(SparseCosts({starts.data(), listed.data(), entries.data(), rows, columns}, 1, limit),
               limit, 1);
}

bool bound_holds(const Market& market, const Shortlists& lists, Index row) {
  Vector<double> costs(market.columns());
  market.read_row(row, costs.data());
  for (Index k = 0; k < lists.count(row); ++k) costs[lists.columns(row)[k]] = kInfinity;
  for (Index j = 0; j < costs.size(); ++j) {
    if (costs[j] + market.prices[j] < lists.bound(row) - 1e-12) return false;
  }
  return true;
}

// From poor prices and short lists, they must move far both ways. Every tenth row and column
// stands for `copies`.
void test_both_ends(Index rows, Index spare, Id copies, Index width) {
  RandomSide left(rows, 4, rows), right(rows + spare, 4, rows + spare);
  Vector<Id> supply(rows, 1), capacity(rows + spare, 1);
  for (Index k = 0; k < rows; k += 10) supply[k] = capacity[k] = copies;
  for (Index j = 0; j < capacity.size(); ++j) {
    for (Index a = 0; a < 4; ++a) right.term[j] += std::pow(right.side.factors[j][a] - 1, 2) / 3;
  }
  Context context(kThreads);
  const FactoredCosts costs(left.side, right.side);
  Market market(costs, supply, capacity, kInfinity, context);
  market.lists.set_width(width);
  market.scan_all();
  PathSearch paths(market);
  bool sound = true;
  const auto audit = [&](Index) {
    Vector<double> row(market.columns());
    for (const Flow& flow : paths.flows()) {
      market.read_row(flow.row, row.data());
      for (Index j = 0; j < row.size(); ++j) {
        sound &= flow.cost + market.prices[flow.column] < row[j] + market.prices[j] + 1e-12;
      }
    }
    for (Index i = 0; i < market.rows(); ++i) {
      sound &= bound_holds(market, market.lists, i);
      sound &= !market.long_lists || bound_holds(market, *market.long_lists, i);
    }
    return true;
  };
  check(search_from_both_ends(market, paths, 0, audit) && audit(0) && sound,
        "rows stay on their best columns, and bounds stay true");
  check(*std::min_element(market.prices.begin(), market.prices.end()) < 0, "prices were lowered");
}

// Every pair below its row's bound must be reported, and most of the others not.
void test_filter(Index rows, Index columns, Index rank, double zeros) {
  RandomSide left(rows, rank, rows), right(columns, rank, columns);
  for (double& factor : left.factors) factor *= uniform() >= zeros;
  Vector<double> prices = uniforms(columns), bounds(rows);
  for (Index j = 0; j < columns; ++j) {
    prices[j] /= 100;
    for (Index a = 0; a < rank; ++a) prices[j] += std::pow(right.side.factors[j][a] - 1, 2) / 2;
  }
  Context context(kThreads);
  PairFilter filter(left.side, right.side, context);
  filter.set_prices(prices.data(), context);
  const auto queries = filter.plan(sequence(rows), context);
  const auto value = [&](Index k, Index j) {
    return pair_cost(left.side, queries[k].row, right.side, j) + prices[j];
  };
  constexpr Index kWanted = 9;
  Vector<double> values(columns);
  for (Index k = 0; k < rows; ++k) {
    for (Index j = 0; j < columns; ++j) values[j] = value(k, j);
    std::nth_element(values.begin(), values.begin() + kWanted - 1, values.end());
    bounds[k] = std::nextafter(values[kWanted - 1], kInfinity);
  }
  Index below = 0, above = 0;
  filter.sweep(queries.data(), rows, bounds.data(), context,
               [&](Index k, Id j, double) { ++(value(k, j) < bounds[k] ? below : above); });
  check(below == kWanted * rows && above < below, "the filter reports the pairs below the bound");
}

}  // namespace

void test_assignment() {
  for (const Index rows : {1, 7, 270, 611}) {
    for (const Index columns : {1, 33, 270, 611}) {
      for (int kind = 0; kind < 12; ++kind) test_dense(rows, columns, kind % 6, kind >= 6);
      test_factored(rows + 200, columns + 200, 1 + rows % 11, columns % 2 == 0 ? 9 : columns + 200);
    }
  }
  test_factored(2100, 2100, 4, 2100);
  for (const double limit : {kInfinity, 0.3}) {
    for (const Index rank : {1, 2, 5}) {
      test_points(300, 301 + rank, rank, limit, 1);
      test_points(301, 20 * rank, rank, limit, static_cast<Id>(16 / rank));
    }
    test_points(2050, 2060, 2, limit, 1);
    test_points(1051, 1050, 9, limit, 1);
    for (const Index columns : {1990, 2000, 2003}) test_sparse(2000, columns, limit);
  }
  for (const Index width : {2, 24}) {
    test_both_ends(600, 0, 1, width);
    test_both_ends(400, 3, 2, width);
  }
  for (const Index rank : {2, 10, 16, 17}) test_filter(300, 5000, rank, 0);
  test_filter(250, 1000, 45, 0.8);
}

}  // namespace unshuffle
