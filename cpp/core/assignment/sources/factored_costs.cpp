#include "core/assignment/sources/factored_costs.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "core/assignment/sources/leaders.hpp"

namespace unshuffle {
namespace {

// Renewing the filter's prices costs as much as checking one pair for every so many columns.
constexpr Index kColumnsPerCheck = 2;
constexpr Index kColumnsPerCheckUnclustered = 16;
// What prices that have risen since may cost a row, in checks.
constexpr Index kStaleChecksPerRow = 64;
// A longer list is quicker to select from the whole row than to keep in order.
constexpr Index kWidestFiltered = 512;
// The tree is fitted again after its searches have looked at each column this many times.
constexpr Index kLooksPerFit = 32;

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
  if (has_few_dimensions()) return scan_tree<PriceTree::Product>(which, prices, lists, context);
  if (!filter_) filter_.emplace(left_, right_, context);
  scan_filter(which, prices, lists, context);
}

bool FactoredCosts::has_few_dimensions() const {
  const Index rank = left_.factors.columns;
  static const Index most = getenv("RANK") ? atoi(getenv("RANK")) : 3;
  return rank > 0 && rank <= most && left_.coupled.columns == 0 && columns >= 256;
}

template <class Cost>
void FactoredCosts::scan_tree(const Vector<Id>& which, const double* prices, Shortlists& lists,
                              Context& context) const {
  if (!tree_) tree_.emplace(right_.factors, right_.term);
  if (debt_ > kLooksPerFit * columns) {
    tree_->set_prices(prices, context);
    debt_ = 0;
  }
  std::atomic<Index> looks{0};
  context.for_ranges(
      which.size(), 256, 3000.0 * static_cast<double>(which.size()), [&](Index begin, Index end) {
        Vector<Leaders::Entry> entries;
        Index own_looks = 0;
        for (Index k = begin; k < end; ++k) {
          const Id i = which[k];
          double bound = lists.ceiling(i);
          entries.assign(lists.width() + 1, {});
          Leaders leaders(entries.data(), lists, bound);
          own_looks +=
              tree_->search<Cost>(left_.factors[i], left_.term[i], prices, bound, [&](Id j) {
                const double cost = at(i, j);
                leaders.offer({cost + prices[j], cost, j}, 1);
              });
          leaders.write(lists, i);
        }
        looks += own_looks;
      });
  debt_ += looks;
}
template void FactoredCosts::scan_tree<PriceTree::Distance<true>>(const Vector<Id>&, const double*,
                                                                  Shortlists&, Context&) const;
template void FactoredCosts::scan_tree<PriceTree::Distance<false>>(const Vector<Id>&, const double*,
                                                                   Shortlists&, Context&) const;

void FactoredCosts::scan_filter(const Vector<Id>& which, const double* prices, Shortlists& lists,
                                Context& context) const {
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
    const double cost = at(queries[k].row, j);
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
  with_sides(right_, chosen.view())->scan(sequence(columns), prices.data(), best, context);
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
  OwnedSide left(left_, which_rows), right(right_, which_columns);
  auto smaller = with_sides(left.view(), right.view());
  smaller->left_store_ = std::move(left);  // which leaves the entries where they are
  smaller->right_store_ = std::move(right);
  return smaller;
}

}  // namespace unshuffle
