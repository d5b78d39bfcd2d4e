#include "core/assignment/factored_costs.hpp"

#include <algorithm>
#include <utility>

namespace unshuffle {
namespace {

// Enough rows to repay streaming the columns from memory once.
constexpr Index kLargestBatch = 32 * kFilterRows;

// The best few columns seen so far for one row, in order, and a bound on all the others.
class Leaders {
 public:
  struct Entry {
    double value = kInfinity;
    double cost = kInfinity;
    Id column = kNone;
  };

  Leaders(Entry* entries, Index width, double& bound)
      : entries_(entries), width_(width), bound_(bound) {}

  // The columns come in random order, so when a share `seen` of them has passed, about that share
  // of the final list has too. Any bound is valid, and taking it that early turns away most of
  // the columns that would only be pushed off the list later.
  void offer(const Entry& entry, double seen) {
    const Index slack = 1 + width_ / 6;
    if (!(entry.value < bound_)) return;
    const Index last =
        std::min(width_, slack + static_cast<Index>(seen * static_cast<double>(width_)));
    Index k = last;
    for (; k > 0 && entry.value < entries_[k - 1].value; --k) entries_[k] = entries_[k - 1];
    entries_[k] = entry;
    bound_ = std::min(bound_, entries_[last].value);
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
  double& bound_;
};

}  // namespace

FactoredCosts::FactoredCosts(OwnedSide left, OwnedSide right)
    : Costs(left.term.size(), right.term.size()),
      left_store_(std::move(left)),
      right_store_(std::move(right)),
      left_(left_store_.view()),
      right_(right_store_.view()),
      filter_(left_, right_) {}

void FactoredCosts::read_row(Index row, double* out) const {
  fill_costs(left_, row, row + 1, right_, out);
}

void FactoredCosts::read_column(Index column, double* out) const {
  fill_costs(right_, column, column + 1, left_, out);
}

void FactoredCosts::scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
                         Context& context) const {
  if (left_.coupled.columns > 0) return Costs::scan(which, prices, lists, context);
  const Index batch =
      std::clamp(round_up(ceil_div(which.size(), 4), kFilterRows), 2 * kFilterRows, kLargestBatch);
  const double work = static_cast<double>(which.size()) *
                      (2000 + 0.03 * static_cast<double>(columns * (left_.factors.columns + 2)));
  context.for_ranges(which.size(), batch, work, [&](Index begin, Index end) {
    scan_batch(which.data() + begin, end - begin, prices, lists, context);
  });
}

// The float32 filter names the pairs that might beat a row's bound, and float64 decides.
void FactoredCosts::scan_batch(const Id* which, Index count, const double* prices,
                               Shortlists& lists, Context& context) const {
  const Index width = lists.width();
  Vector<Leaders::Entry> entries(count * (width + 1));
  Vector<double> bounds(count, kInfinity);
  const auto leaders = [&](Index k) {
    return Leaders(&entries[k * (width + 1)], width, bounds[k]);
  };
  filter_.sweep(which, count, prices, bounds.data(), context, [&](Index k, Id j, double seen) {
    const double cost = pair_cost(left_, which[k], right_, j);
    leaders(k).offer({cost + prices[j], cost, j}, seen);
  });
  for (Index k = 0; k < count; ++k) leaders(k).write(lists, which[k]);
}

Vector<double> FactoredCosts::column_minima(const Vector<Id>& which, const Vector<double>& duals,
                                            Context& context) const {
  const Vector<Id> all = sequence(columns);
  const FactoredCosts transposed(OwnedSide(right_, all), OwnedSide(left_, which));
  Vector<double> prices(duals.size()), minima(columns);
  for (Index k = 0; k < duals.size(); ++k) prices[k] = -duals[k];
  Shortlists best(columns, 1);
  transposed.scan(all, prices.data(), best, context);
  for (Index j = 0; j < columns; ++j) minima[j] = best.choose(j, prices.data()).best;
  return minima;
}

std::unique_ptr<Costs> FactoredCosts::subset(const Vector<Id>& which_rows,
                                             const Vector<Id>& which_columns) const {
  return std::make_unique<FactoredCosts>(OwnedSide(left_, which_rows),
                                         OwnedSide(right_, which_columns));
}

}  // namespace unshuffle
