#include "core/mixtures/binned.hpp"

#include <algorithm>
#include <cmath>

#include "core/runtime/blas.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kTile = 256, kEntriesATask = 16 * kTile;
// Added to each chance, so that no row is impossible.
constexpr double kLeastChance = 1e-8;
// The sinh-arcsinh's tails run between these, and are normal at 1. Much lighter ones would let a
// mixture fit their edges.
constexpr double kLightest = 1.05, kHeaviest = 0.35;
// How far the Box-Cox power may fall below 1, and rise above it. Moved rows hide a light tail, so
// the data alone would let it rise without end.
constexpr double kBelowCox = 4, kAboveCox = 0.25;
constexpr double kWidestSpread = 6, kLargestBaseline = 300;  // logs

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

void add_scaled(double scale, const double* values, Index count, double* out) {
  for (Index k = 0; k < count; ++k) out[k] += scale * values[k];
}

}  // namespace

BinChances::BinChances(const Bins& bins, const BinDesign& design, const BinEntries& entries)
    : bins_(bins),
      design_(design),
      entries_(entries),
      ends_(bins.spans.rows),
      end_slopes_(bins.spans.rows * bins.spans.columns),
      centres_(design.centre.rows),
      precisions_(design.centre.rows),
      values_(entries.count),
      slopes_(entries.count) {}

Index BinChances::parameters() const {
  return kShapes + bins_.spans.columns + design_.centre.columns + design_.spread.columns;
}

void BinChances::unpack(const double* theta) {
  for (Index k = 0; k < 2; ++k) heaps_[k] = bins_.heaped ? logistic(theta[k]) / 2 : 0;
  skew_ = theta[2];
  if (bins_.link == Link::sinh_arcsinh) {
    const double weight = logistic(theta[3]);
    tails_ = kLightest + (kHeaviest - kLightest) * weight;
    tails_slope_ = (kHeaviest - kLightest) * weight * (1 - weight);
  } else {
    const double reach = theta[3] > 0 ? kBelowCox : kAboveCox, share = std::tanh(theta[3] / reach);
    tails_ = 1 - reach * share;
    if (std::abs(tails_) < 1e-5) tails_ = 1e-5;  // the formula has only a limit at 0
    tails_slope_ = share * share - 1;
  }

  const Index size = bins_.spans.columns;
  Vector<double> steps(theta + kShapes, theta + kShapes + size);
  for (double& step : steps) step = std::exp(std::clamp(step, -kLargestBaseline, kLargestBaseline));
  for (Index b = 0; b < ends_.size(); ++b) {
    const double total = kernels().dot(bins_.spans[b], steps.data(), size);
    ends_[b] = total > 0 ? std::log(total) : kInfinity;
    for (Index k = 0; k < size; ++k) {
      end_slopes_[b * size + k] = total > 0 ? bins_.spans[b][k] * steps[k] / total : 0;
    }
  }

  const auto predict = [](Matrix x, const double* coef, Vector<double>& out) {
    std::fill(out.begin(), out.end(), 0.0);
    kernels().add_dots(coef, x.data, x.columns, x.rows, out.data());
  };
  predict(design_.centre, theta + kShapes + size, centres_);
  predict(design_.spread, theta + kShapes + size + design_.centre.columns, precisions_);
  for (double& value : precisions_) value = std::clamp(value, -kWidestSpread, kWidestSpread);
  kernels().exp(precisions_.data(), precisions_.size());
  if (bins_.link == Link::box_cox) return;
  for (Index j = 0; j < centres_.size(); ++j) centres_[j] *= precisions_[j];
}

void BinChances::evaluate_tile(Index first, Index last) {
  const Index count = bins_.count(), size = 2 * (last - first);
  // The two ends of each entry lie side by side.
  double points[2 * kTile] = {}, below[2 * kTile], by_point[2 * kTile], by_skew[2 * kTile],
                    by_tails[2 * kTile];
  const auto end_of = [&](Index k) { return ends_[k % 2 * count + entries_.bins[first + k / 2]]; };
  for (Index k = 0; k < size; ++k) {
    const Id row = entries_.rows[first + k / 2];
    points[k] = end_of(k) == kInfinity ? 0 : end_of(k) * precisions_[row] - centres_[row];
  }
  const LinkKernel link = bins_.link == Link::box_cox ? kernels().box_cox : kernels().sinh_arcsinh;
  link(points, size, skew_, tails_, {below, by_point, by_skew, by_tails});
  for (Index k = 0; k < size; ++k) {
    if (end_of(k) != kInfinity) continue;
    below[k] = static_cast<double>(k % 2);
    by_point[k] = by_skew[k] = by_tails[k] = 0;
  }

  const double rest = 1 - heaps_[0] - heaps_[1];
  const double heap_slopes[] = {heaps_[0] * (1 - 2 * heaps_[0]), heaps_[1] * (1 - 2 * heaps_[1])};
  for (Index e = first, low = 0, high = 1; e < last; ++e, low += 2, high += 2) {
    const Id bin = entries_.bins[e];
    const double inside = bins_.scales[bin] * std::max(below[high] - below[low], 0.0);
    const double gain = rest * bins_.scales[bin], precision = precisions_[entries_.rows[e]];
    const double by_shift = gain * (by_point[high] - by_point[low]);
    const double unscaled = bins_.link == Link::box_cox ? centres_[entries_.rows[e]] : 0;
    const double lowest = bin == 0, highest = bin == count - 1;
    values_[e] = rest * inside + lowest * heaps_[0] + highest * heaps_[1] + kLeastChance;
    slopes_[e] = {
        {(lowest - inside) * heap_slopes[0], (highest - inside) * heap_slopes[1],
         gain * (by_skew[high] - by_skew[low]),
         gain * (by_tails[high] - by_tails[low]) * tails_slope_},
        {-gain * by_point[low] * precision, gain * by_point[high] * precision},
        -by_shift * (bins_.link == Link::box_cox ? 1 : precision),
        gain * (by_point[high] * points[high] - by_point[low] * points[low]) + by_shift * unscaled};
  }
}

void BinChances::evaluate(const double* theta, Context& context) {
  unpack(theta);
  const double work = 20.0 * static_cast<double>(entries_.count);
  context.for_ranges(entries_.count, kEntriesATask, work, [&](Index begin, Index end) {
    for (Index first = begin; first < end; first += kTile) {
      evaluate_tile(first, std::min(first + kTile, end));
    }
  });
}

void BinChances::gradient(const double* weights, double* out) const {
  const Index count = bins_.count(), size = bins_.spans.columns, rows = centres_.size();
  Vector<double> by_end(2 * count, 0.0), by_centre(rows, 0.0), by_spread(rows, 0.0);
  double shapes[kShapes] = {};
  for (Index e = 0; e < entries_.count; ++e) {
    const Slopes& own = slopes_[e];
    const double lower = weights[e] * own.ends[0], upper = weights[e] * own.ends[1];
    add_scaled(weights[e], own.shapes, kShapes, shapes);
    by_end[entries_.bins[e]] += lower;
    by_end[count + entries_.bins[e]] += upper;
    by_centre[entries_.rows[e]] += weights[e] * own.centre;
    by_spread[entries_.rows[e]] += weights[e] * own.spread;
  }
  out = std::copy_n(shapes, kShapes, out);
  const auto append = [&out](const Vector<double>& by_row, Matrix x) {
    std::fill_n(out, x.columns, 0.0);
    for (Index j = 0; j < x.rows; ++j) add_scaled(by_row[j], x[j], x.columns, out);
    out += x.columns;
  };
  append(by_end, {end_slopes_.data(), 2 * count, size});
  append(by_centre, design_.centre);
  append(by_spread, design_.spread);
}

void BinChances::score(Index entry, double* out) const {
  const Index size = bins_.spans.columns, row = entries_.rows[entry], bin = entries_.bins[entry];
  const Slopes& own = slopes_[entry];
  const double scale = 1 / values_[entry], lower = own.ends[0] * scale, upper = own.ends[1] * scale;
  std::fill_n(out, parameters(), 0.0);
  add_scaled(scale, own.shapes, kShapes, out);
  add_scaled(lower, &end_slopes_[bin * size], size, out += kShapes);
  add_scaled(upper, &end_slopes_[(bins_.count() + bin) * size], size, out);
  add_scaled(own.centre * scale, design_.centre[row], design_.centre.columns, out += size);
  add_scaled(own.spread * scale, design_.spread[row], design_.spread.columns,
             out + design_.centre.columns);
}

void binned_loglik(BinChances& chances, const double* theta, Matrix covariance, double* loglik,
                   double* variance, Context& context) {
  chances.evaluate(theta, context);
  const Index count = chances.values().size(), size = chances.parameters();
  context.for_ranges(count, kTile, 200.0 * static_cast<double>(count), [&](Index begin, Index end) {
    Vector<double> scores((end - begin) * size), products(scores.size());
    for (Index e = begin; e < end; ++e) chances.score(e, &scores[(e - begin) * size]);
    multiply<double>(end - begin, size, size, {scores.data(), size}, {covariance.data, size}, 0,
                     products.data(), size);
    for (Index e = begin, at = 0; e < end; ++e, at += size) {
      loglik[e] = std::log(chances.values()[e]);
      variance[e] = kernels().dot(&scores[at], &products[at], size);
    }
  });
}

void binned_table(const Bins& bins, const BinDesign& design, const double* theta, Table<double> out,
                  Context& context) {
  const double work = 25.0 * static_cast<double>(out.rows * out.columns);
  context.for_ranges(out.rows, kTile, work, [&](Index begin, Index end) {
    const Index count = (end - begin) * out.columns;
    Vector<Id> rows(count), all_bins(count);
    for (Index e = 0, row = 0; e < count; ++row) {
      for (Id bin = 0; bin < out.columns; ++bin, ++e)
        rows[e] = static_cast<Id>(row), all_bins[e] = bin;
    }
    const auto slice = [&](Matrix x) { return Matrix{x[begin], end - begin, x.columns}; };
    BinChances chances(bins, {slice(design.centre), slice(design.spread)},
                       {rows.data(), all_bins.data(), count});
    Context serial;
    chances.evaluate(theta, serial);
    for (Index e = 0; e < count; ++e) out[begin][e] = chances.values()[e] - 1;
    kernels().log1p(out[begin], count);
  });
}

}  // namespace unshuffle
