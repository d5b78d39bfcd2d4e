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
// A search of the tree looks at about this many columns, in one, two or three dimensions. With
// fewer than 32 times as many, the filter is quicker.
constexpr Index kLooksPerSearch[PriceTree::kMostRank] = {8, 64, 512};
// The tree is fitted again after its searches have looked at each column this many times.
constexpr Index kLooksPerFit = 32;

}  // namespace

OwnedSide centroids(const Side& side, const Vector<Id>& listed, Index size) {
  const Index rank = side.factors.columns, cells = ceil_div(listed.size(), size);
  Vector<double> factors(cells * rank, 0.0), terms(cells, 0.0);
  for (Index k = 0; k < listed.size(); ++k) {
    const Index cell = k / size;
    const double share = 1 / static_cast<double>(std::min(size, listed.size() - cell * size));
    for (Index a = 0; a < rank; ++a) factors[cell * rank + a] += share * side.factors[listed[k]][a];
    terms[cell] += share * side.term[listed[k]];
  }
  return {{{factors.data(), cells, rank}, terms.data(), {}}, sequence(cells)};
}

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
  return rank > 0 && rank <= PriceTree::kMostRank && left_.coupled.columns == 0 &&
         columns >= 32 * kLooksPerSearch[rank - 1];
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
          // The last row is often a neighbour, whose columns then show how far this one must look.
          if (k > begin && bound == kInfinity && lists.count(which[k - 1]) == lists.width()) {
            bound = -kInfinity;
            for (Index e = 0; e < lists.width(); ++e) {
              const Id j = lists.columns(which[k - 1])[e];
              bound = std::max(bound, std::nextafter(at(i, j) + prices[j], kInfinity));
            }
          }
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

// The best offer alone is noisy, and every list that is made at such prices soon goes stale.
Vector<double> FactoredCosts::prices_for(const Vector<Id>& which, const Vector<double>& duals,
                                         Context& context) const {
  constexpr Index kOffers = 8;
  const OwnedSide chosen(left_, which);
  Vector<double> row_prices(duals.size()), prices(columns, 0.0);
  for (Index k = 0; k < duals.size(); ++k) row_prices[k] = -duals[k];
  Shortlists best(columns, kOffers);
  with_sides(right_, chosen.view())->scan(sequence(columns), row_prices.data(), best, context);
  for (Index j = 0; j < columns; ++j) {
    for (Index k = 0; k < best.count(j); ++k) {
      prices[j] +=
          (duals[best.columns(j)[k]] - best.costs(j)[k]) / static_cast<double>(best.count(j));
    }
  }
  return prices;
}

Vector<double> FactoredCosts::mean_costs() const {
  if (left_.coupled.columns > 0) return {};
  Vector<double> means(columns);
  const OwnedSide centre = centroids(left_, sequence(rows), rows);
  with_sides(centre.view(), right_)->read_row(0, means.data());
  return means;
}

std::unique_ptr<Costs> FactoredCosts::subset(const Vector<Id>& which_rows,
                                             const Vector<Id>& which_columns) const {
  return with_sides(OwnedSide(left_, which_rows), OwnedSide(right_, which_columns));
}

std::unique_ptr<FactoredCosts> FactoredCosts::with_sides(OwnedSide left, OwnedSide right) const {
  auto other = with_sides(left.view(), right.view());
  other->left_store_ = std::move(left);  // which leaves the entries where they are
  other->right_store_ = std::move(right);
  return other;
}

}  // namespace unshuffle
