#include "core/assignment/sources/factored_costs.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

namespace unshuffle {
namespace {

// Renewing the filter's prices costs as much as checking one pair for every so many columns.
constexpr Index kColumnsPerCheck = 2;
constexpr Index kColumnsPerCheckUnclustered = 16;
// What prices that have risen since may cost a row, in checks.
constexpr Index kStaleChecksPerRow = 64;
// A longer list is quicker to select from the whole row than to keep in order.
constexpr Index kWidestFiltered = 512;

// The best few columns seen so far for one row, in order, and a bound on all the others.
class Leaders {
 public:
  struct Entry {
    double value = kInfinity;
    double cost = kInfinity;
    Id column = kNone;
  };

  Leaders(Entry* entries, const Shortlists& lists, double& bound)
      : entries_(entries), width_(lists.width()), reach_(lists.reach()), bound_(bound) {}

  static Index slack(Index width) { return 1 + width / 6; }

  // If the columns come in random order, then when a share `seen` of them has passed, about that
  // share of the final list has too. Any bound is valid, and taking it that early turns away most
  // of the columns that would only be pushed off the list later.
  void offer(const Entry& entry, double seen) {
    if (!(entry.value < bound_)) return;
    const Index last =
        std::min(width_, slack(width_) + static_cast<Index>(seen * static_cast<double>(width_)));
    Index k = last;
    for (; k > 0 && entry.value < entries_[k - 1].value; --k) entries_[k] = entries_[k - 1];
    entries_[k] = entry;
    bound_ = std::min({bound_, entries_[last].value, entries_[0].value + reach_});
  }

  void write(Shortlists& lists, Index row) const {
    Index k = 0;
    for (; k < width_ && entries_[k].column != kNone; ++k) {
      lists.columns(row)[k] = entries_[k].column;
      lists.costs(row)[k] = entries_[k].cost;
    }
    lists.close(row, k, bound_);
  }

 private:
  Entry* entries_;  // width + 1 of them
  Index width_;
  double reach_;
  double& bound_;
};

}  // namespace

FactoredCosts::FactoredCosts(OwnedSide left, OwnedSide right)
    : Costs(left.term.size(), right.term.size()),
      left_store_(std::move(left)),
      right_store_(std::move(right)),
      left_(left_store_->view()),
      right_(right_store_->view()) {}

void FactoredCosts::read_row(Index row, double* out) const {
  fill_costs(left_, row, row + 1, right_, out);
}

void FactoredCosts::read_column(Index column, double* out) const {
  fill_costs(right_, column, column + 1, left_, out);
}

void FactoredCosts::scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
                         Context& context) const {
  if (left_.coupled.columns > 0 || lists.width() > kWidestFiltered)
    return Costs::scan(which, prices, lists, context);
  if (!filter_) filter_.emplace(left_, right_, context);
  debt_ += kStaleChecksPerRow * which.size();
  if (debt_ > columns / (filter_->clustered() ? kColumnsPerCheck : kColumnsPerCheckUnclustered)) {
    filter_->set_prices(prices, context);
    debt_ = 0;
  }
  const Vector<PairFilter::Query> queries = filter_->plan(which, context);
  const Index batch = std::clamp(round_up(ceil_div(which.size(), 4), kFilterRows), 2 * kFilterRows,
                                 filter_->batch_size());
  const double work = static_cast<double>(which.size()) *
                      (2000 + 0.03 * static_cast<double>(columns * (left_.factors.columns + 2)));
  std::atomic<Index> checks{0};
  context.for_ranges(which.size(), batch, work, [&](Index begin, Index end) {
    checks += scan_batch(&queries[begin], end - begin, prices, /*guess=*/true, lists, context);
  });
  debt_ += checks;
}

// The float32 filter names the pairs that might beat a row's bound, and float64 decides. Returns
// how many pairs that took.
Index FactoredCosts::scan_batch(const PairFilter::Query* queries, Index count, const double* prices,
                                bool guess, Shortlists& lists, Context& context) const {
  const Index width = lists.width();
  const bool clustered = filter_->clustered();
  Vector<Leaders::Entry> entries(count * (width + 1));
  Vector<double> bounds(count, kInfinity);
  const auto leaders = [&](Index k) {
    return Leaders(&entries[k * (width + 1)], lists, bounds[k]);
  };
  if (guess) {
    filter_->guess_bounds(queries, count, prices, clustered ? width : Leaders::slack(width),
                          bounds.data());
  }
  for (Index k = 0; k < count; ++k) bounds[k] = std::min(bounds[k], lists.ceiling(queries[k].row));
  Index checks = 0;
  filter_->sweep(queries, count, bounds.data(), context, [&](Index k, Id j, double seen) {
    const double cost = pair_cost(left_, queries[k].row, right_, j);
    leaders(k).offer({cost + prices[j], cost, j}, clustered ? 1 : seen);
    ++checks;
  });
  for (Index k = 0; k < count; ++k) {
    leaders(k).write(lists, queries[k].row);
    // With huge terms, float64's own rounding can put every column above the guess.
    if (guess && lists.count(queries[k].row) == 0) {
      checks += scan_batch(queries + k, 1, prices, /*guess=*/false, lists, context);
    }
  }
  return checks;
}

ColumnMinima FactoredCosts::column_minima(const Vector<Id>& which, const Vector<double>& duals,
                                          Context& context) const {
  const OwnedSide chosen(left_, which);
  Vector<double> prices(duals.size());
  for (Index k = 0; k < duals.size(); ++k) prices[k] = -duals[k];
  Shortlists best(columns, 1);
  FactoredCosts(right_, chosen.view()).scan(sequence(columns), prices.data(), best, context);
  ColumnMinima minima(columns);
  for (Index j = 0; j < columns; ++j) {
    const auto choice = best.choose(j, prices.data());
    minima.values[j] = choice.best;
    if (choice.column != kNone) minima.owners[j] = which[choice.column];
  }
  return minima;
}

std::unique_ptr<Costs> FactoredCosts::subset(const Vector<Id>& which_rows,
                                             const Vector<Id>& which_columns) const {
  return std::make_unique<FactoredCosts>(OwnedSide(left_, which_rows),
                                         OwnedSide(right_, which_columns));
}

}  // namespace unshuffle
