#include "core/assignment/solvers/dense_auction.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/presolves/samples.hpp"
#include "core/assignment/solvers/stock.hpp"

namespace unshuffle {
namespace {

constexpr double kDenseScaling = 5;
// A phase that needs more bids than this for each row is a price war: epsilon was too small.
constexpr Index kBidsPerRow = 30;
// The last few rows of a phase take most of its bids and teach the prices little.
constexpr Index kRowsPerLeftOver = 100;
// It ends when no more than this share of the rows have a second column within epsilon.
constexpr double kCloseCalls = 0.5;
constexpr int kMostDensePhases = 16;

struct Phase {
  bool ended;
  double close_calls;
};

// As in a Market, a finite limit is the cost of one more column, with room for every row.
Phase bid(const DenseCosts& costs, double limit, double epsilon, Stock& stock, double* prices,
          Effort& effort, Context& context) {
  const Index n = costs.rows, last_bid = effort.bids + kBidsPerRow * n, exit = costs.columns;
  const StoredKernels& simd = kernels().of(costs.matrix.entry);
  Vector<Id> waiting = scattered(n), outbid;
  Vector<char> close(n, false);
  const auto unseat = [&](Id row) {
    if (row != kNone) outbid.push_back(row);
  };
  stock.release_all();
  while (waiting.size() > n / kRowsPerLeftOver && effort.bids < last_bid) {
    context.poll();
    for (const Id row : waiting) {
      Bid offer = simd.best_two(costs.matrix.row(row), costs.sign, prices, costs.columns);
      const double alone = limit < kInfinity ? limit + prices[exit] : limit;
      if (alone < offer.best) offer = {exit, alone, offer.best};
      if (offer.column == kNoColumn) return {false, 0};
      const double margin =
          (offer.column == exit ? offer.second : std::min(offer.second, alone)) - offer.best;
      close[row] = margin < epsilon;
      const double raise = std::min(margin, kLargestRaise * epsilon) + epsilon;
      unseat(stock.sell(row, static_cast<Id>(offer.column), prices[offer.column] + raise));
    }
    if (stock.shortfall() > 0) {
      while (stock.shortfall() > 0) unseat(stock.reserve_cheapest());
      stock.lift_to_floor();
    }
    effort.bids += waiting.size();
    waiting.swap(outbid);
    outbid.clear();
  }
  const auto calls = static_cast<double>(std::count(close.begin(), close.end(), true));
  return {effort.bids < last_bid, calls / static_cast<double>(n)};
}

}  // namespace

void run_dense_auction(const DenseCosts& costs, double limit, double scale, Vector<double>& prices,
                       Effort& effort, Context& context) {
  effort.took(Route::dense_auction);
  Vector<Id> capacity(costs.columns, 1);
  Index spare = costs.columns - costs.rows;
  if (limit < kInfinity) {
    prices.push_back(floor_price(prices.data(), nullptr, costs.columns, spare));
    spare += capacity.emplace_back(static_cast<Id>(costs.rows + 1));
  }
  Stock stock(capacity, spare, prices.data());
  double epsilon = scale / 2;
  const double step = cost_step(costs);
  bool finished = false;
  for (int phase = 0; phase < kMostDensePhases && epsilon > 0 && epsilon < 1e290; ++phase) {
    const auto [ended, close_calls] =
        bid(costs, limit, epsilon, stock, prices.data(), effort, context);
    if (ended ? close_calls < kCloseCalls || kDenseScaling * kDenseScaling * epsilon < step
              : finished)
      break;
    finished = ended;
    epsilon = ended ? epsilon / kDenseScaling : epsilon * kDenseScaling * kDenseScaling;
  }
  // Rounded costs have duals that are rounded alike, at which ties end a search at once.
  for (Index j = 0; step > 0 && j < costs.columns; ++j)
    prices[j] = step * std::round(prices[j] / step);
}

}  // namespace unshuffle
