#include "core/links/graph.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsPerTask = 4096, kAhead = 24;
// An offer is taken back out of its column's total, which loses the rest if it is much greater.
constexpr double kStrongest = 28;
constexpr double kSettled = 2e-4;  // the mean change in a row's chances

// Adds each link's soft rank in its group, from 0. `order` lists the links, group by group.
void add_ranks(const std::int64_t* starts, Index groups, Vector<std::int64_t>& order,
               const double* log_odds, double* ranks, Context& context) {
  const auto higher = [&](Index a, Index b) { return log_odds[a] > log_odds[b]; };
  const double work = 40.0 * static_cast<double>(order.size());
  context.for_ranges(groups, kRowsPerTask, work, [&](Index begin, Index end) {
    for (Index g = begin; g < end; ++g) {
      std::int64_t* own = order.data() + starts[g];
      const Index count = starts[g + 1] - starts[g];
      std::sort(own, own + count, higher);
      double below = 0;
      for (Index k = count - 1; k >= 0; --k) {
        ranks[own[k]] += static_cast<double>(k) + below;
        if (k > 0) below = (1 + below) * std::exp(log_odds[own[k]] - log_odds[own[k - 1]]);
      }
    }
  });
}

}  // namespace

void propagate(const Links& links, const double* log_odds, Index sweeps, double* offers,
               double* chances, Context& context) {
  const bool shared = links.column_count == 0;
  const Index last_link = links.size() - 1;
  Vector<double> odds(links.size()), totals(links.column_count, 1.0), seen;
  for (Index i = 0; i < links.rows; ++i) {
    const Index first = links.starts[i], last = links.starts[i + 1];
    double excess = 0;
    for (Index e = first; e < last; ++e) excess = std::max(excess, log_odds[e] - kStrongest);
    for (Index e = first; e < last; ++e) odds[e] = log_odds[e] - excess;
  }
  kernels().exp(odds.data(), odds.size());
  std::fill_n(chances, links.size(), 0.0);
  if (!shared) {
    for (Index e = 0; e < links.size(); ++e) totals[links.columns[e]] += offers[e];
  }
  for (Index sweep = 0; sweep < (shared ? 1 : sweeps); ++sweep) {
    context.poll();
    double change = 0;
    for (Index i = 0; i < links.rows; ++i) {
      const Index first = links.starts[i], count = links.starts[i + 1] - first;
      seen.assign(odds.data() + first, odds.data() + first + count);
      double total = 1;
      for (Index k = 0; k < count; ++k) {
        if (!shared) {
          __builtin_prefetch(&totals[links.columns[std::min(first + k + kAhead, last_link)]]);
          seen[k] /= std::max(totals[links.columns[first + k]] - offers[first + k], 1.0);
        }
        total += seen[k];
      }
      const double inverse = 1 / total;
      for (Index k = 0, e = first; k < count; ++k, ++e) {
        change += std::abs(seen[k] * inverse - chances[e]);
        chances[e] = seen[k] * inverse;
        if (shared) continue;
        const double offer = odds[e] / std::max(total - seen[k], 1.0);
        totals[links.columns[e]] += offer - offers[e];
        offers[e] = offer;
      }
    }
    if (change < kSettled * static_cast<double>(links.rows)) break;
  }
}

void log_quantiles(const Links& links, const double* log_odds, double* out, Context& context) {
  std::fill_n(out, links.size(), 1.0);
  Vector<std::int64_t> order(links.size()), starts(links.column_count + 2, 0);
  std::iota(order.begin(), order.end(), 0);
  add_ranks(links.starts, links.rows, order, log_odds, out, context);
  if (links.column_count > 0) {
    for (Index e = 0; e < links.size(); ++e) ++starts[links.columns[e] + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (Index e = 0; e < links.size(); ++e) order[starts[links.columns[e] + 1]++] = e;
    add_ranks(starts.data(), links.column_count, order, log_odds, out, context);
  }
  for (Index i = 0; i < links.rows; ++i) {
    for (Index e = links.starts[i]; e < links.starts[i + 1]; ++e) {
      const Id j = links.columns[e];
      const Index in_column = links.column_count > 0 ? starts[j + 1] - starts[j] : 1;
      const Index count = links.starts[i + 1] - links.starts[i] + in_column;
      out[e] = std::log(out[e] / static_cast<double>(count));
    }
  }
}

}  // namespace unshuffle
