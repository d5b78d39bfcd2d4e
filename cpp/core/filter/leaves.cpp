#include "core/filter/leaves.hpp"

#include <algorithm>
#include <numeric>

#include "core/runtime/scratch.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kMostBranches = 64;
constexpr Index kSamplePerCentre = 128;
constexpr int kLloydSteps = 5;

// The points must be in random order: the first few are the starting centres and the sample.
Vector<Id> k_means(Table<const float> points, const Id* ids, Index count, Index k) {
  const Index rank = points.columns, sample = std::min(count, k * kSamplePerCentre);
  Vector<float> centres(k * rank), heights(k);
  Vector<Id> labels = sequence(k);
  for (int step = 0; step <= kLloydSteps; ++step) {
    Vector<double> sums(k * rank, 0.0), sizes(k, 1e-9);
    for (Index s = 0; s < labels.size(); ++s) {
      sizes[labels[s]] += 1;
      for (Index a = 0; a < rank; ++a) sums[labels[s] * rank + a] += points[ids[s]][a];
    }
    std::fill(heights.begin(), heights.end(), 0.0F);
    for (Index e = 0; e < k * rank; ++e) {
      centres[e] = static_cast<float>(-sums[e] / sizes[e / rank]);
      heights[e / rank] += centres[e] * centres[e] / 2;
    }
    labels =
        nearest_centres(points, ids, step < kLloydSteps ? sample : count, centres.data(), heights);
  }
  return labels;
}

// Sorts the ids by cluster, and appends the sizes of the leaves.
void split(Table<const float> points, Id* ids, Index count, Index size, Vector<Index>& sizes,
           Context& context) {
  if (2 * count <= 3 * size) return sizes.push_back(count);
  context.poll();
  const Index wanted = (count + size / 2) / size;
  const Index k = wanted <= kMostBranches
                      ? wanted
                      : std::min(ceil_div(wanted, kMostBranches / 2), kMostBranches);
  Vector<Id> labels = k_means(points, ids, count, k);
  Vector<Index> starts(k + 1, 0);
  for (const Id label : labels) ++starts[label + 1];
  if (10 * *std::max_element(starts.begin(), starts.end()) > 9 * count) {
    // Points that k-means cannot part, such as equal ones, are dealt out in turn.
    std::fill(starts.begin(), starts.end(), 0);
    for (Index s = 0; s < count; ++s) ++starts[(labels[s] = static_cast<Id>(s % k)) + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const Vector<Id> unsorted(ids, ids + count);
  Vector<Index> next = starts;
  for (Index s = 0; s < count; ++s) ids[next[labels[s]]++] = unsorted[s];

  Vector<Vector<Index>> parts(k);
  context.for_each(k, 100.0 * static_cast<double>(count), [&](Index c) {
    const Index held = starts[c + 1] - starts[c];
    if (held > 0) split(points, ids + starts[c], held, size, parts[c], context);
  });
  for (const auto& part : parts) sizes.insert(sizes.end(), part.begin(), part.end());
}

}  // namespace

Leaves scattered_leaves(Index count, Index size) {
  Leaves leaves{scattered(count), {}};
  for (Index first = 0; first < count; first += size) leaves.starts.push_back(first);
  leaves.starts.push_back(count);
  return leaves;
}

Leaves clustered_leaves(Table<const float> points, Index size, Context& context) {
  Leaves leaves{scattered(points.rows), {0}};
  split(points, leaves.order.data(), points.rows, size, leaves.starts, context);
  std::partial_sum(leaves.starts.begin(), leaves.starts.end(), leaves.starts.begin());
  return leaves;
}

Vector<Id> nearest_centres(Table<const float> points, const Id* which, Index count,
                           const float* centres, const Vector<float>& heights) {
  const Index rank = points.columns;
  Vector<Id> labels(round_up(count, kNearestRows));
  Aligned<float> tile(rank * kNearestRows);
  for (Index first = 0; first < count; first += kNearestRows) {
    float* out = tile.data();
    for (Index s = 0; s < std::min(kNearestRows, count - first); ++s) {
      for (Index a = 0; a < rank; ++a) out[a * kNearestRows + s] = points[which[first + s]][a];
    }
    kernels().nearest(out, rank, centres, heights.data(), heights.size(), &labels[first]);
  }
  labels.resize(count);
  return labels;
}

}  // namespace unshuffle
