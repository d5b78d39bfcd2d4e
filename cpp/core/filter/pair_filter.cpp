#include "core/filter/pair_filter.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/filter/leaves.hpp"

namespace unshuffle {
namespace {

// With more factors or fewer pairs than these, the bounds skip too little to repay clustering.
constexpr Index kMostClusteredRank = 16;
constexpr Index kFewestClusteredRows = 256;
constexpr Index kFewestClusteredColumns = 2048;
constexpr Index kCachedFloats = 5000;  // 20 kB, which leaves room for the rows and the base

}  // namespace

PairFilter::PairFilter(const Side& left, const Side& right, Context& context)
    : rank_(left.factors.columns) {
  const bool cluster = rank_ > 0 && rank_ <= kMostClusteredRank &&
                       left.rows() >= kFewestClusteredRows &&
                       right.rows() >= kFewestClusteredColumns;
  FloatFactors floats(left, right, cluster, context);
  left_ = std::move(floats.left);
  if (rank_ > kMostClusteredRank && SparseRows::pay(left_.factors)) {
    sparse_.emplace(Table<const float>{left_.factors.data(), left.rows(), rank_});
  }
  const Table<const float> points{floats.right.factors.data(), right.rows(), rank_};
  const Index size =
      kFilterColumns * std::clamp<Index>(kCachedFloats / (rank_ + 1) / kFilterColumns, 4, 12);
  Leaves parts =
      cluster ? clustered_leaves(points, size, context) : scattered_leaves(right.rows(), size);

  Index slots = 0;
  for (Index k = 0; k + 1 < parts.starts.size(); ++k) {
    leaves_.push_back({slots, parts.starts[k + 1] - parts.starts[k], 0});
    slots += leaves_.back().panels() * kFilterColumns;
    most_panels_ = std::max(most_panels_, leaves_.back().panels());
  }
  columns_.assign(slots, kNone);
  column_terms_.resize(slots);
  panels_ = Aligned<float>(slots * rank_);
  base_ = Aligned<float>(slots);
  shells_.resize(cluster ? leaves_.size() : 0);
  heights_.resize(shells_.size());
  centres_.resize(shells_.size() * rank_);

  context.for_each(leaves_.size(), 10.0 * static_cast<double>(slots * rank_), [&](Index k) {
    Leaf& leaf = leaves_[k];
    Id* members = &parts.order[parts.starts[k]];
    if (cluster) {
      const Vector<float>& centre = shells_[k].emplace(points, members, leaf.count).centre();
      std::copy(centre.begin(), centre.end(), &centres_[k * rank_]);
    }
    for (Index s = 0; s < leaf.count; ++s) {
      const Index slot = leaf.first + s, within = s % kFilterColumns;
      const Id j = columns_[slot] = members[s];
      column_terms_[slot] = floats.right.terms[j];
      leaf.largest_norm = std::max(leaf.largest_norm, floats.right.norms[j]);
      float* out = panels_.data() + (slot - within) * rank_ + within;
      for (Index a = 0; a < rank_; ++a) out[a * kFilterColumns] = points[j][a];
    }
  });
}

void PairFilter::fill_base(const Leaf& leaf, const double* prices, float* base) const {
  const double error = filter_error(rank_);
  for (Index s = 0; s < leaf.count; ++s) {
    const double term = column_terms_[leaf.first + s] + prices[columns_[leaf.first + s]];
    const double lower = std::min(term - error * std::abs(term), double{kLargestTerm});
    // -2e38 is below every sum that the clipping allows, and still leaves them finite.
    base[s] = lower > -kLargestTerm ? static_cast<float>(lower) : -2e38F;
  }
  std::fill(base + leaf.count, base + leaf.panels() * kFilterColumns, kLargestTerm);
}

void PairFilter::set_prices(const double* prices, Context& context) {
  const double work = (clustered() ? 25.0 : 3.0) * static_cast<double>(columns_.size());
  context.for_ranges(leaves_.size(), 16, work, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      float* base = base_.data() + leaves_[k].first;
      fill_base(leaves_[k], prices, base);
      if (!clustered()) continue;
      shells_[k]->refit(panels(leaves_[k]), base);
      heights_[k] = shells_[k]->height();
    }
  });
}

Vector<PairFilter::Query> PairFilter::plan(const Vector<Id>& rows, Context& context) const {
  Vector<Query> queries(rows.size());
  for (Index k = 0; k < rows.size(); ++k) queries[k] = {rows[k], 0};
  if (!clustered()) return queries;
  const Table<const float> points{left_.factors.data(), left_.norms.size(), rank_};
  const double work =
      static_cast<double>(rows.size()) * (20 + 0.3 * static_cast<double>(leaves_.size()));
  context.for_ranges(rows.size(), 1024, work, [&](Index begin, Index end) {
    const Vector<Id> homes =
        nearest_centres(points, &rows[begin], end - begin, centres_.data(), heights_);
    for (Index k = begin; k < end; ++k) queries[k].home = homes[k - begin];
  });
  std::stable_sort(queries.begin(), queries.end(),
                   [](Query a, Query b) { return a.home < b.home; });
  return queries;
}

void PairFilter::guess_bounds(const Query* queries, Index count, const double* prices, Index rank,
                              double* bounds) const {
  const Kernels& simd = kernels();
  Aligned<float> base(most_panels_ * kFilterColumns);
  double minima[kFilterColumns];
  for (Index k = 0; k < count; ++k) {
    const auto [i, home] = queries[k];
    const Leaf& leaf = leaves_[home];
    if (k == 0 || home != queries[k - 1].home) fill_base(leaf, prices, base.data());
    simd.fold_panels(row(i), {panels(leaf), base.data(), rank_, leaf.panels()}, minima);
    const double value = simd.ranked(minima, kFilterColumns, std::min(rank, kFilterColumns - 1));
    const double size = std::abs(value) + double{left_.norms[i]} * leaf.largest_norm;
    bounds[k] = size < kLargestTerm / 2
                    ? left_.terms[i] + (value + 4 * filter_error(rank_) * size + 1e-20)
                    : kInfinity;
  }
}

// The rows of one sweep.
class PairFilter::Batch {
 public:
  Batch(const PairFilter& filter, const Query* queries, Index count, const double* bounds)
      : filter_(filter),
        queries_(queries),
        bounds_(bounds),
        count_(count),
        step_(round_up(count, kWidest<float>)),
        by_factor_(filter.clustered() ? filter.rank_ * step_ : 0),
        targets_(step_),
        norms_(step_),
        limits_(step_),
        depths_(step_),
        wanting_(step_),
        sorted_(count),
        ends_(filter.most_panels_ + 1),
        hits_(new std::uint32_t[std::max(kFilterRows * filter.most_panels_, count) *
                                kFilterColumns]) {
    for (Index k = 0; k < count; ++k) {
      const Id i = queries[k].row;
      norms_[k] = filter.left_.norms[i];
      aim(k);
      if (filter.sparse_) sparse_.push_back((*filter.sparse_)[i]);
      for (Index a = 0; filter.clustered() && a < filter.rank_; ++a) {
        by_factor_[a * step_ + k] = filter.row(i)[a];
      }
    }
  }

  // Nearest first, so that the bounds tighten early.
  Vector<Id> route() const {
    const Index rank = filter_.rank_;
    Vector<Id> order = sequence(filter_.leaves_.size());
    if (!filter_.clustered()) return order;
    Vector<float> values = filter_.heights_;
    for (Index a = 0; a < rank; ++a) {
      const float* factor = &by_factor_[a * step_];
      const float mean =
          std::accumulate(factor, factor + count_, 0.0F) / static_cast<float>(count_);
      for (Index k = 0; k < values.size(); ++k) values[k] += mean * filter_.centres_[k * rank + a];
    }
    std::partial_sort(order.begin(), order.begin() + std::min(order.size(), kNearLeaves),
                      order.end(), [&](Id a, Id b) { return values[a] < values[b]; });
    return order;
  }

  void visit(Index which, double seen, const Report& report) {
    const Kernels& simd = kernels();
    const Leaf& leaf = filter_.leaves_[which];
    const Index found = simd.reach(
        {by_factor_.data(), step_, targets_.data(), norms_.data(), count_, filter_.rank_},
        filter_.clustered() ? filter_.shells_[which]->bounds() : ShellBounds{}, leaf.panels(),
        leaf.largest_norm, limits_.data(), depths_.data(), wanting_.data());
    if (filter_.sparse_) return visit_sparse(leaf, seen, report);
    sort_by_depth(found, leaf.panels());
    Panels panels{filter_.panels(leaf), filter_.base_.data() + leaf.first, filter_.rank_, 0};
    for (Index first = 0; first < found; first += kFilterRows) {
      const Id* group = &sorted_[first];
      const Index held = std::min(kFilterRows, found - first);
      const float* rows[kFilterRows];
      float limits[kFilterRows];
      for (Index r = 0; r < kFilterRows; ++r) {
        const Id k = group[std::min(r, held - 1)];
        rows[r] = filter_.row(queries_[k].row);
        limits[r] = r < held ? limits_[k] : -std::numeric_limits<float>::infinity();
      }
      panels.count = depths_[group[0]];
      const Index hits = simd.filter(rows, limits, panels, hits_.get());
      for (Index h = 0; h < hits; ++h) {
        pass_on(group[hits_[h] >> kHitRowShift], leaf, hits_[h] & kHitColumn, seen, report);
      }
    }
  }

 private:
  static constexpr Index kNearLeaves = 256;
  static constexpr std::uint32_t kHitColumn = (1 << kHitRowShift) - 1;

  void visit_sparse(const Leaf& leaf, double seen, const Report& report) {
    for (Index first = 0; first < leaf.count; first += kFilterColumns) {
      const Index hits = kernels().sparse_filter(
          sparse_.data(), limits_.data(), count_, filter_.panels(leaf) + first * filter_.rank_,
          filter_.base_.data() + leaf.first + first, hits_.get());
      for (Index h = 0; h < hits; ++h)
        pass_on(hits_[h] >> kHitRowShift, leaf, first + (hits_[h] & kHitColumn), seen, report);
    }
  }

  void pass_on(Index k, const Leaf& leaf, Index within, double seen, const Report& report) {
    if (within >= leaf.count) return;
    report(k, filter_.columns_[leaf.first + within], seen);
    aim(k);
  }

  void aim(Index k) {
    const double target = bounds_[k] - filter_.left_.terms[queries_[k].row];
    targets_[k] = static_cast<float>(std::clamp<double>(target, -kLargestTerm, kLargestTerm));
  }

  // Deepest first, so that the rows of a group need about the same panels.
  void sort_by_depth(Index found, Index deepest) {
    std::fill(ends_.begin(), ends_.end(), 0);
    for (Index s = 0; s < found; ++s) ++ends_[deepest - depths_[wanting_[s]]];
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    for (Index s = found; s-- > 0;) sorted_[--ends_[deepest - depths_[wanting_[s]]]] = wanting_[s];
  }

  const PairFilter& filter_;
  const Query* queries_;
  const double* bounds_;
  Index count_;
  Index step_;
  Aligned<float> by_factor_;
  Aligned<float> targets_;
  Aligned<float> norms_;
  Aligned<float> limits_;
  Aligned<Id> depths_;
  Vector<Id> wanting_;
  Vector<Id> sorted_;
  Vector<Id> ends_;
  Vector<SparseRow> sparse_;
  std::unique_ptr<std::uint32_t[]> hits_;
};

void PairFilter::sweep(const Query* queries, Index count, const double* bounds, Context& context,
                       const Report& report) const {
  Batch batch(*this, queries, count, bounds);
  const Vector<Id> route = batch.route();
  for (Index k = 0; k < route.size(); ++k) {
    if (k % 256 == 0) context.poll();
    batch.visit(route[k], static_cast<double>(k + 1) / static_cast<double>(route.size()), report);
  }
}

}  // namespace unshuffle
