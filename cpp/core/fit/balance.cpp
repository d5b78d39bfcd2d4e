#include "core/fit/balance.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

// Pairs this far below their row's best are dropped: no scaling short of a conflict revives them.
constexpr double kNegligible = 1e-30;
// Scales stay within [kTiny, 1 / kTiny], so that products of three are finite.
constexpr double kTiny = 1e-90;
// A pair with less than this share of its row's moves, and of its column's offers, is left as it is
// until the last pass.
constexpr double kIdle = 1e-9;
constexpr Index kEdgesPerSlab = 100000;
constexpr Index kMostSlabs = 8;

double bounded(double value) { return std::clamp(value, kTiny, 1 / kTiny); }

class Block {
 public:
  Block(const Evidence& evidence, const Id* rows, Index row_count, const Id* columns,
        Index column_count, const Id* position, const Beliefs& out)
      : ids_(rows), column_ids_(columns), out_(out), rows_(row_count), scales_(column_count) {
    const Index width = evidence.columns.columns;
    for (Index j = 0; j < column_count; ++j) scales_[j] = bounded(out.column_scales[columns[j]]);
    for (Index r = 0; r < row_count; ++r) {
      const Id i = rows[r];
      double* weights = out.pair[i];
      double top =
          std::max({evidence.stay[i], evidence.alone[i], std::numeric_limits<double>::lowest()});
      for (Index k = 0; k < width; ++k) {
        weights[k] = evidence.log_weights[i][k] - evidence.costs[i][k] + evidence.moving[i];
        top = std::max(top, weights[k]);
      }
      for (Index k = 0; k < width; ++k) weights[k] -= top;
      kernels().exp(weights, width);
      for (Index k = 0; k < width; ++k) {
        // The row's own column always stays in, so that a complete pairing exists.
        if (k == 0 && evidence.columns[i][0] != kNone) weights[0] += 2 * kNegligible;
        if (weights[k] > kNegligible) {
          edges_.push_back(
              {weights[k], weights[k], position[evidence.columns[i][k]], static_cast<Id>(k)});
        }
        weights[k] = 0;
      }
      Row& row = rows_[r];
      row.busy = row.end = edges_.size();
      row.stay = std::exp(evidence.stay[i] - top);
      row.alone = std::exp(evidence.alone[i] - top);
      if (evidence.columns[i][0] != kNone) row.home = position[evidence.columns[i][0]];
    }
  }

  void solve(const BalanceOptions& options, bool optional, Context& context) {
    pool_ = static_cast<double>(scales_.size());
    const double surplus = std::max<double>(0, static_cast<double>(scales_.size() - rows_.size()));
    free_ = optional ? surplus + 1 : surplus;
    for (const double scale : scales_) offers_.push_back(bounded(1 / scale));
    slabs_.resize(std::clamp<Index>(edges_.size() / kEdgesPerSlab, 1, kMostSlabs));
    for (Index iteration = 0; iteration < options.max_iterations; ++iteration) {
      const auto [staying, alone, sharpened] = scale_rows(/*sharpening=*/true, context);
      // With k rows moving among N columns, a prior that is uniform over the ways to do so gives
      // each staying row a factor of N, and each free column one of N - k.
      pool_ = std::max(static_cast<double>(scales_.size()) - staying, 1.0);
      if (optional) {
        free_ = std::max(static_cast<double>(scales_.size() - rows_.size()) + alone, 0.0) + 0.5;
      }
      if (std::max(scale_columns(), sharpened) < options.tolerance && iteration > 0) break;
      if (iteration == 1 || iteration == 4) set_idle_aside(context);
    }
    for (Row& row : rows_) row.busy = row.end;
    scale_rows(/*sharpening=*/false, context);
    write();
  }

 private:
  struct Edge {
    double prior;
    double weight;  // the prior, sharpened
    Id column;
    Id slot;
  };
  struct Row {
    Index busy = 0;  // the end of the edges that are not idle
    Index end = 0;
    Id home = kNone;
    double stay = 0;
    double alone = 0;
    double options = 0;  // the scaled weight of everything but staying
    double scale = 0;
  };
  struct Totals {
    double staying = 0;  // the expected number of rows that stay
    double alone = 0;
    double change = 0;  // the largest that sharpening made
  };
  struct Slab {
    Totals totals;
    Vector<double> gathered;  // its rows' offers to each column
  };

  double stay_weight(const Row& row) const {
    return row.home == kNone ? 0 : row.stay * pool_ / offers_[row.home];
  }

  Index first_edge(Index r) const { return r == 0 ? 0 : rows_[r - 1].end; }

  // One trip through the edges, in slabs of rows whose sums are added in order.
  Totals scale_rows(bool sharpening, Context& context) {
    const Index count = slabs_.size(), rows = rows_.size();
    context.for_each(count, 5.0 * static_cast<double>(edges_.size()), [&](Index s) {
      Totals totals;
      Vector<double>& gathered = slabs_[s].gathered;
      gathered.assign(scales_.size(), 0.0);
      for (Index r = s * rows / count; r < (s + 1) * rows / count; ++r) {
        Row& row = rows_[r];
        Edge *first = edges_.data() + first_edge(r), *last = edges_.data() + row.busy;
        double options = row.alone;
        for (const Edge* e = first; e != last; ++e) options += e->weight * scales_[e->column];
        row.options = std::max(options, kTiny * kTiny);
        const double stay = stay_weight(row), scale = row.scale = 1 / (row.options + stay);
        totals.staying += stay * scale;
        totals.alone += row.alone * scale;
        for (Edge* e = first; e != last; ++e) {
          const double offer = e->weight * scale;
          gathered[e->column] += offer;
          if (sharpening)
            totals.change = std::max(totals.change, sharpen(*e, offer * scales_[e->column]));
        }
      }
      slabs_[s].totals = totals;
    });
    Totals all;
    for (const auto& [totals, gathered] : slabs_) {
      all = {all.staying + totals.staying, all.alone + totals.alone,
             std::max(all.change, totals.change)};
    }
    return all;
  }

  void set_idle_aside(Context& context) {
    const auto work = 5.0 * static_cast<double>(edges_.size());
    context.for_ranges(rows_.size(), 4096, work, [&](Index begin, Index end) {
      for (Index r = begin; r < end; ++r) {
        Row& row = rows_[r];
        const auto is_busy = [&](const Edge& edge) {
          return edge.weight * scales_[edge.column] > kIdle * row.options ||
                 edge.weight * row.scale > kIdle * offers_[edge.column];
        };
        Edge* edges = edges_.data();
        row.busy = std::partition(edges + first_edge(r), edges + row.busy, is_busy) - edges;
      }
    });
  }

  // Scaling alone is too unsure between two rival pairs: it takes the root of their odds. Dividing
  // each weight by the root of 1 - p makes that case exact. This is fractional belief propagation
  // (Chertkov and Yedidia, 2013), half way to the Bethe approximation, which is too sure.
  // Returns about the change that this makes to the edge's probability, `chance`.
  static double sharpen(Edge& edge, double chance) {
    constexpr double kSlight = 0.01;
    const double doubt = std::max(1 + kSlight - chance, kSlight);
    const double weight = chance > kSlight ? edge.prior / std::sqrt(doubt) : edge.prior;
    if (weight == edge.weight) return 0;
    return chance * (1 - chance) * std::abs(weight / std::exchange(edge.weight, weight) - 1);
  }

  // Returns the largest error in a column's total before the update.
  double scale_columns() {
    Vector<double>& kept = scratch_;
    kept.assign(scales_.size(), 0.0);
    double error = 0;
    for (const Row& row : rows_) {
      if (row.home != kNone) kept[row.home] = row.stay * pool_ / row.options;
    }
    for (Index j = 0; j < scales_.size(); ++j) {
      const double staying = kept[j] / (kept[j] + offers_[j]);
      double gathered = free_;
      for (const Slab& slab : slabs_) gathered += slab.gathered[j];
      offers_[j] = bounded(gathered);
      error = std::max(error, std::abs(offers_[j] * scales_[j] + staying - 1));
      scales_[j] = bounded(1 / (offers_[j] + kept[j]));
    }
    return error;
  }

  void write() {
    for (Index r = 0; r < rows_.size(); ++r) {
      const Row& row = rows_[r];
      double* pair = out_.pair[ids_[r]];
      for (Index e = first_edge(r); e < row.end; ++e) {
        const Edge& edge = edges_[e];
        pair[edge.slot] = row.scale * edge.weight * scales_[edge.column];
      }
      pair[0] += out_.stay[ids_[r]] = row.scale * stay_weight(row);
      out_.alone[ids_[r]] = row.scale * row.alone;
    }
    for (Index j = 0; j < scales_.size(); ++j) out_.column_scales[column_ids_[j]] = scales_[j];
  }

  const Id* ids_;
  const Id* column_ids_;
  const Beliefs& out_;
  Vector<Row> rows_;
  Vector<double> scales_;
  Vector<double> offers_;  // for each column, the scaled weight of all but its own row staying
  Vector<Slab> slabs_;
  Vector<Edge> edges_;
  Vector<double> scratch_;
  double pool_ = 0;  // the expected number of columns that their own row leaves
  double free_ = 0;  // and of those that no row takes
};

}  // namespace

void balance(const Evidence& evidence, Grouping rows, Grouping columns, Index column_count,
             const BalanceOptions& options, const Beliefs& out, Context& context) {
  Vector<Id> position(column_count, kNone);
  for (Index b = 0; b < columns.count; ++b) {
    for (Id k = 0; k < columns.size(b); ++k) position[columns.of(b)[k]] = k;
  }
  for_each_block(rows, context, [&](Index b) {
    Block(evidence, rows.of(b), rows.size(b), columns.of(b), columns.size(b), position.data(), out)
        .solve(options, options.optional[b], context);
  });
}

}  // namespace unshuffle
