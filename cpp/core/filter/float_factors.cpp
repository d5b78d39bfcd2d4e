#include "core/filter/float_factors.hpp"

#include <algorithm>
#include <cmath>

#include "core/glm/cholesky.hpp"

namespace unshuffle {
namespace {

// The map from one side's factors: less `centre`, times `scale`, and then times `mixing`, if any.
struct Frame {
  Vector<double> centre;
  Vector<double> scale;
  Vector<double> mixing;
};

constexpr Index kCentringSample = 63;

Vector<double> sampled_factor(Matrix factors, Index k) {
  Vector<double> sample(std::min(kCentringSample, factors.rows));
  for (Index s = 0; s < sample.size(); ++s)
    sample[s] = factors[s * factors.rows / sample.size()][k];
  return sample;
}

// The scale is left at the mean distance from the medians.
Frame robust_frame(Matrix factors) {
  Frame frame{sampled_medians(factors), Vector<double>(factors.columns), {}};
  for (Index k = 0; k < factors.columns; ++k) {
    const Vector<double> sample = sampled_factor(factors, k);
    for (const double value : sample) frame.scale[k] += std::abs(value - frame.centre[k]);
    frame.scale[k] /= static_cast<double>(sample.size());
  }
  return frame;
}

void equalise_scales(Frame& left, Frame& right) {
  for (Index k = 0; k < left.scale.size(); ++k) {
    const double scale = std::sqrt(right.scale[k]) / std::sqrt(left.scale[k]);
    const bool usable = std::isnormal(scale) && std::isnormal(1 / scale);
    left.scale[k] = usable ? scale : 1;
    right.scale[k] = 1 / left.scale[k];
  }
}

// Symmetric matrices are packed as for Cholesky. The ridge keeps the mixing well conditioned, so
// that its own rounding is far below float32's.
Vector<double> covariance(Matrix factors, const Frame& frame) {
  constexpr Index kSample = 1024;
  constexpr double kRidge = 1e-6;
  const Index rank = factors.columns, count = std::min(kSample, factors.rows);
  Vector<double> packed(triangle(rank), 0.0), x(rank);
  double trace = 0;
  for (Index s = 0; s < count; ++s) {
    const double* row = factors[s * factors.rows / count];
    for (Index a = 0; a < rank; ++a) x[a] = (row[a] - frame.centre[a]) * frame.scale[a];
    trace += kernels().dot(x.data(), x.data(), rank);
    add_outer_product(x.data(), rank, packed.data());
  }
  for (double& entry : packed) entry /= trace;
  for (Index a = 0, at = 0; a < rank; at += rank - a, ++a) packed[at] += kRidge;
  return packed;
}

Vector<double> inverse(const Vector<double>& packed, Index rank) {
  Cholesky cholesky;
  cholesky.factor(packed.data(), rank, {});
  Vector<double> result, column;
  for (Index a = 0; a < rank; ++a) {
    column.assign(rank, 0.0);
    column[a] = 1;
    cholesky.solve(column.data());
    result.insert(result.end(), column.begin() + a, column.end());
  }
  return result;
}

Vector<double> mean(Vector<double> a, const Vector<double>& b) {
  for (Index k = 0; k < a.size(); ++k) a[k] = (a[k] + b[k]) / 2;
  return a;
}

// H = R'R solves H Cov(right) H = Cov(left). It is the geometric mean of Cov(left) and the inverse
// of Cov(right), on which their arithmetic and harmonic means close in. The right is mixed by R and
// the left by its inverse transpose.
void equalise_covariances(Matrix rows, Matrix columns, Frame& left, Frame& right) {
  constexpr int kRounds = 24;
  const Index rank = rows.columns;
  Vector<double> high = covariance(rows, left), low = inverse(covariance(columns, right), rank);
  for (int round = 0; round < kRounds; ++round) {
    Vector<double> harmonic = inverse(mean(inverse(high, rank), inverse(low, rank)), rank);
    high = mean(std::move(high), low);
    low = std::move(harmonic);
  }
  Cholesky root;
  if (!(root.factor(high.data(), rank, {}) > 0)) return;
  left.mixing.assign(rank * rank, 0.0);
  right.mixing.assign(rank * rank, 0.0);
  for (Index a = 0; a < rank; ++a) {
    left.mixing[a * rank + a] = 1;
    root.whiten(&left.mixing[a * rank]);
    for (Index b = 0; b <= a; ++b) right.mixing[a * rank + b] = root.entry(b, a);
  }
}

FloatSide convert(const Side& side, const Frame& frame, const Vector<double>& other_centre,
                  double constant, Context& context) {
  const Index rank = side.factors.columns, count = side.rows();
  FloatSide out{Vector<float>(count * rank), Vector<float>(count), Vector<double>(count)};
  const double work = 5.0 * static_cast<double>(count * rank);
  context.for_ranges(count, 1024, work, [&](Index begin, Index end) {
    Vector<double> x(rank), mixed(rank);
    for (Index i = begin; i < end; ++i) {
      const double* row = side.factors[i];
      for (Index a = 0; a < rank; ++a) x[a] = (row[a] - frame.centre[a]) * frame.scale[a];
      if (!frame.mixing.empty()) {
        std::fill(mixed.begin(), mixed.end(), 0.0);
        for (Index a = 0; a < rank; ++a) {
          for (Index b = 0; b < rank; ++b) mixed[b] += x[a] * frame.mixing[a * rank + b];
        }
        std::swap(x, mixed);
      }
      const double norm = std::sqrt(kernels().dot(x.data(), x.data(), rank));
      const bool clipped = !(norm < kLargestFactor);
      if (!clipped) kernels().narrow(x.data(), rank, out.factors.data() + i * rank);
      out.norms[i] = static_cast<float>(clipped ? kInfinity : norm * (1 + 0x1p-22) + 1e-37);
      out.terms[i] = side.term[i] + kernels().dot(row, other_centre.data(), rank) - constant;
    }
  });
  return out;
}

}  // namespace

Vector<double> sampled_medians(Matrix factors) {
  Vector<double> medians(factors.columns);
  for (Index k = 0; k < factors.columns; ++k) {
    const Vector<double> sample = sampled_factor(factors, k);
    medians[k] = kernels().ranked(sample.data(), sample.size(), sample.size() / 2);
  }
  return medians;
}

// The filter's margin is proportional to the norms of the factors, so they are centred, with the
// difference moved to the terms, and each is scaled alike on the two sides.
FloatFactors::FloatFactors(const Side& rows, const Side& columns, bool mix, Context& context)
    : rank(rows.factors.columns) {
  Frame u = robust_frame(rows.factors), v = robust_frame(columns.factors);
  equalise_scales(u, v);
  if (mix) equalise_covariances(rows.factors, columns.factors, u, v);
  left = convert(rows, u, v.centre, kernels().dot(u.centre.data(), v.centre.data(), rank), context);
  right = convert(columns, v, u.centre, 0, context);
}

}  // namespace unshuffle
