#include "core/assignment/solvers/multiscale.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/assignment/solve.hpp"
#include "core/assignment/sources/factored_costs.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {
namespace {

constexpr Index kCell = 4;  // units
constexpr Index kFewestRows = 64;
// Beyond this, listing every place would take longer than the auction.
constexpr Index kMostSparePerRow = 64;

// The row or column that each unit belongs to.
Vector<Id> units_of(const Vector<Id>& counts) {
  Vector<Id> owners;
  for (Id k = 0; k < counts.size(); ++k) owners.insert(owners.end(), counts[k], k);
  return owners;
}

Vector<double> negated(Vector<double> values) {
  for (double& value : values) value = -value;
  return values;
}

class Multiscale {
 public:
  explicit Multiscale(const Market& market)
      : costs_(*market.costs.factored()),
        supply_(market.supply.begin(), market.supply.begin() + costs_.rows),
        capacity_(market.capacity.begin(), market.capacity.begin() + costs_.columns),
        limit_(market.limit),
        context_(market.context),
        effort_(market.effort),
        starts_(costs_.rows + 1, 0) {}

  Transport run() {
    effort_.took(Route::multiscale);
    open();
    for (Vector<Sale> kept;;) {
      merge();
      SolveOptions options;
      options.prices = prices_.data();
      options.limit = limit_;
      const SparseCosts graph(
          {starts_.data(), listed_.data(), entries_.data(), costs_.rows, costs_.columns}, 1,
          limit_);
      Transport plan = solve_transport(graph, supply_, capacity_, options, context_, kept);
      effort_ += plan.effort;
      prices_ = negated(plan.column_duals);
      const Vector<char> envious = price_all_pairs(plan.row_duals);
      if (std::count(envious.begin(), envious.end(), true) == 0) return plan.effort = effort_, plan;
      kept.clear();
      for (const Flow& flow : plan.flows) {
        if (!envious[flow.row]) kept.insert(kept.end(), flow.amount, {flow.row, flow.column});
      }
    }
  }

 private:
  struct Edge {
    Id row, column;
    double cost;
  };

  // For each row and column. A point has about this many neighbours.
  Index candidates() const { return 2 + 4 * costs_.left().factors.columns; }

  // Takes prices and pairs from the problem between cells.
  void open() {
    const Vector<Id> rows = units_of(supply_), columns = units_of(capacity_);
    const auto coarse = costs_.with_sides(centroids(costs_.left(), rows, kCell),
                                          centroids(costs_.right(), columns, kCell));
    Vector<std::int64_t> partners(coarse->rows);
    Vector<double> duals(coarse->rows), column_duals(coarse->columns);
    SolveOptions options;
    options.limit = limit_;
    effort_ += solve_factored(*coarse, options,
                              {partners.data(), duals.data(), column_duals.data()}, context_);
    // Each column gets the highest price at which some cell would take it.
    prices_ = best_prices(*costs_.with_sides(costs_.right(), coarse->left()), negated(duals), 1);
    if (rows.size() < columns.size() || limit_ < kInfinity) {
      const double floor = -*std::max_element(column_duals.begin(), column_duals.end());
      for (double& price : prices_) price = std::max(price, floor);
    }
    add_pairing(rows, columns, partners);
    const Vector<double> row_prices =
        best_prices(costs_, prices_, candidates(),
                    [&](Id i, Id j, double cost) { fresh_.push_back({i, j, cost}); });
    best_prices(*costs_.transposed(), row_prices, candidates(),
                [&](Id j, Id i, double cost) { fresh_.push_back({i, j, cost}); });
  }

  void scan(const Costs& costs, const Vector<double>& prices, Shortlists& lists) {
    costs.forget_prices();
    costs.scan(sequence(costs.rows), prices.data(), lists, context_);
    effort_.scans += costs.rows;
  }

  // Minus each row's least value. Its best `count` columns go to take(row, column, cost).
  Vector<double> best_prices(const Costs& costs, const Vector<double>& prices, Index count,
                             const std::function<void(Id, Id, double)>& take = {}) {
    Shortlists lists(costs.rows, count);
    scan(costs, prices, lists);
    Vector<double> best(costs.rows);
    for (Id i = 0; i < costs.rows; ++i) {
      best[i] = -lists.choose(i, prices.data()).best;
      for (Index k = 0; take && k < lists.count(i); ++k)
        take(i, lists.columns(i)[k], lists.costs(i)[k]);
    }
    return best;
  }

  // The units of paired cells pair off, and so do those that are left. So every row can be placed.
  void add_pairing(const Vector<Id>& rows, const Vector<Id>& columns,
                   const Vector<std::int64_t>& partners) {
    Vector<char> taken(columns.size(), false);
    Vector<Id> waiting;
    const auto add = [&](Id i, Index unit) {
      taken[unit] = true;
      fresh_.push_back({i, columns[unit], costs_.at(i, columns[unit])});
    };
    for (Index unit = 0; unit < rows.size(); ++unit) {
      const Index other = partners[unit / kCell] * kCell + unit % kCell;
      if (other >= 0 && other < columns.size()) {
        add(rows[unit], other);
      } else {
        waiting.push_back(rows[unit]);
      }
    }
    for (Index unit = 0; !waiting.empty(); ++unit) {
      if (!taken[unit]) add(waiting.back(), unit), waiting.pop_back();
    }
  }

  // Marks the rows that have a better column outside the graph, and adds their best.
  Vector<char> price_all_pairs(const Vector<double>& duals) {
    constexpr double kRounding = 0x1p-50;
    Shortlists lists(costs_.rows, candidates());
    lists.set_ceilings(duals);
    scan(costs_, prices_, lists);
    Vector<char> envious(costs_.rows, false);
    for (Id i = 0; i < costs_.rows; ++i) {
      const Id *first = listed_.data() + starts_[i], *last = listed_.data() + starts_[i + 1];
      for (Index k = 0; k < lists.count(i); ++k) {
        const Id j = lists.columns(i)[k];
        const double cost = lists.costs(i)[k], price = prices_[j];
        if (std::find(first, last, j) != last) continue;
        fresh_.push_back({i, j, cost});
        envious[i] |= cost + price < duals[i] - kRounding * (std::abs(cost) + std::abs(price));
      }
    }
    return envious;
  }

  // Moves the fresh edges into the graph.
  void merge() {
    const Index rows = costs_.rows;
    Vector<std::int64_t> next(rows + 1, 0);
    for (const Edge& edge : fresh_) ++next[edge.row];
    std::partial_sum(next.begin(), next.end(), next.begin());
    Vector<Edge> sorted(fresh_.size());
    for (const Edge& edge : fresh_) sorted[--next[edge.row]] = edge;
    fresh_ = {};
    Vector<Id> listed, last_row(costs_.columns, kNone);
    Vector<double> entries;
    listed.reserve(listed_.size() + sorted.size());
    entries.reserve(listed.capacity());
    for (Id i = 0; i < rows; ++i) {
      const auto add = [&](Id j, double cost) {
        if (std::exchange(last_row[j], i) != i) listed.push_back(j), entries.push_back(cost);
      };
      const Index start = listed.size();
      for (Index e = starts_[i]; e < starts_[i + 1]; ++e) add(listed_[e], entries_[e]);
      for (Index e = next[i]; e < next[i + 1]; ++e) add(sorted[e].column, sorted[e].cost);
      starts_[i] = start;
    }
    starts_[rows] = listed.size();
    listed_ = std::move(listed);
    entries_ = std::move(entries);
  }

  const FactoredCosts& costs_;
  const Vector<Id> supply_, capacity_;
  const double limit_;
  Context& context_;
  Effort effort_;
  Vector<double> prices_;
  // The candidate pairs, by row, and those that are to join them.
  Vector<std::int64_t> starts_;
  Vector<Id> listed_;
  Vector<double> entries_;
  Vector<Edge> fresh_;
};

}  // namespace

bool suits_multiscale(const Market& market) {
  return market.costs.factored() && market.costs.factored()->has_few_dimensions() &&
         market.units >= kFewestRows && market.spare() <= kMostSparePerRow * market.units;
}

Transport solve_multiscale(const Market& market) { return Multiscale(market).run(); }

}  // namespace unshuffle
