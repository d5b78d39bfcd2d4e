#include "core/crossfit/markers.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/glm/cholesky.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {
namespace {

constexpr Index kMostMarkers = 300;
constexpr double kWeakest = 0.1;    // of the best marker's squared effect
constexpr double kShrinkage = 0.6;  // of the markers' correlations, toward none
// No marker puts a row further beyond either level than this, in distances between them.
constexpr double kReach = 1.5;

struct Sums {
  double count = 0;
  Vector<double> values, squares;

  explicit Sums(Index columns) : values(columns), squares(columns) {}
  void add(const float* row, double sign) {
    count += sign;
    for (Index k = 0; k < values.size(); ++k) {
      const double value = row[k];
      values[k] += sign * value;
      squares[k] += sign * value * value;
    }
  }
  double mean(Index k) const { return values[k] / count; }
  double scatter(Index k) const { return squares[k] - values[k] * mean(k); }
};
using Both = std::array<Sums, 2>;

// Each column's gap between the levels, in its moderated standard deviations.
Vector<double> effects_of(const TwoLevels& taught, const Both& sums) {
  Vector<double> effects(taught.values.columns);
  const double freedom = sums[0].count + sums[1].count - 2 + taught.prior_freedom;
  for (Index k = 0; k < effects.size(); ++k) {
    const double scatter = std::max(sums[0].scatter(k) + sums[1].scatter(k), 0.0);
    const double variance = (scatter + taught.prior_freedom * taught.prior_variance) / freedom;
    effects[k] = (sums[1].mean(k) - sums[0].mean(k)) / std::sqrt(variance);
  }
  return effects;
}

Vector<Id> markers_of(const Vector<double>& effects) {
  double best = 0;
  for (const double effect : effects) best = std::max(best, effect * effect);
  Vector<Id> markers;
  for (Id k = 0; k < effects.size(); ++k) {
    if (effects[k] * effects[k] > kWeakest * best) markers.push_back(k);
  }
  std::stable_sort(markers.begin(), markers.end(),
                   [&](Id a, Id b) { return std::abs(effects[a]) > std::abs(effects[b]); });
  markers.resize(std::min(markers.size(), kMostMarkers));
  return markers;
}

// Replaces x by (I + R'R)^-1 x, through Woodbury's identity if R has fewer rows than columns.
void solve_shrunk(Matrix R, Vector<double>& x) {
  const bool wide = R.rows < R.columns;
  const Index size = std::min(R.rows, R.columns);
  Vector<double> gram(size * size), packed;
  multiply<double>(size, size, std::max(R.rows, R.columns), {R.data, R.columns, !wide},
                   {R.data, R.columns, wide}, 0, gram.data(), size);
  for (Index a = 0; a < size; ++a) {
    for (Index b = a; b < size; ++b) packed.push_back(gram[a * size + b] + (a == b));
  }
  Cholesky cholesky;
  cholesky.factor(packed.data(), size, {});
  if (!wide) {
    cholesky.solve(x.data());
    return;
  }
  Vector<double> inner(size);
  for (Index i = 0; i < size; ++i) inner[i] = std::inner_product(x.begin(), x.end(), R[i], 0.0);
  cholesky.solve(inner.data());
  for (Index i = 0; i < size; ++i) {
    for (Index k = 0; k < x.size(); ++k) x[k] -= inner[i] * R[i][k];
  }
}

// Each marker's share in a row's position. They add up to 1.
Vector<double> shares_of(const TwoLevels& taught, const Vector<Id>& rows, const Both& sums,
                         const Vector<Id>& markers, const Vector<double>& effects) {
  const Index count = markers.size();
  Vector<double> residuals(rows.size() * count), shares(count);
  for (Index k = 0; k < count; ++k) {
    const Id column = markers[k];
    const double scatter = std::max(sums[0].scatter(column) + sums[1].scatter(column), 0.0);
    const double scale = std::sqrt((1 / kShrinkage - 1) / (scatter + 1e-12));
    for (Index i = 0; i < rows.size(); ++i) {
      const double mean = sums[taught.levels[rows[i]]].mean(column);
      residuals[i * count + k] = (taught.values[rows[i]][column] - mean) * scale;
    }
    shares[k] = effects[column];
  }
  solve_shrunk({residuals.data(), rows.size(), count}, shares);
  for (Index k = 0; k < count; ++k) shares[k] *= effects[markers[k]];
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
  return shares;
}

void place_fold(const TwoLevels& taught, Both sums, Table<const float> z, const Id* folds,
                Index fold, double* positions) {
  Vector<Id> rest;
  for (Id i = 0; i < z.rows; ++i) {
    if (taught.levels[i] == kNone) continue;
    if (folds[i] == fold) {
      sums[taught.levels[i]].add(taught.values[i], -1);
    } else {
      rest.push_back(i);
    }
  }
  if (sums[0].count < 1 || sums[1].count < 1) return;
  const Vector<double> effects = effects_of(taught, sums);
  const Vector<Id> markers = markers_of(effects);
  if (markers.empty()) return;
  const Vector<double> shares = shares_of(taught, rest, sums, markers, effects);
  for (Index i = 0; i < z.rows; ++i) {
    if (folds[i] != fold) continue;
    positions[i] = 0;
    for (Index k = 0; k < markers.size(); ++k) {
      const double first = sums[0].mean(markers[k]), second = sums[1].mean(markers[k]);
      const double own = (z[i][markers[k]] - first) / (second - first);
      positions[i] += shares[k] * std::clamp(own, -kReach, 1 + kReach);
    }
  }
}

}  // namespace

Vector<Id> place_between(const TwoLevels& taught, Table<const float> z, const Id* folds,
                         double* positions, Context& context) {
  Both sums{Sums(z.columns), Sums(z.columns)};
  for (Index i = 0; i < z.rows; ++i) {
    if (taught.levels[i] != kNone) sums[taught.levels[i]].add(taught.values[i], 1);
  }
  std::fill_n(positions, z.rows, kNaN);
  if (sums[0].count < 1 || sums[1].count < 1) return {};
  const Index count = *std::max_element(folds, folds + z.rows) + 1;
  const double nanoseconds = static_cast<double>((10 * count + z.rows) * z.columns);
  context.for_each(count, nanoseconds,
                   [&](Index fold) { place_fold(taught, sums, z, folds, fold, positions); });
  return markers_of(effects_of(taught, sums));
}

}  // namespace unshuffle
