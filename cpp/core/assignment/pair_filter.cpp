#include "core/assignment/pair_filter.hpp"

namespace unshuffle {
namespace {

constexpr Index kCachedFloats = 5000;  // 20 kB, which leaves room for the rows and the base

struct Moments {
  Vector<double> centre;
  Vector<double> spread;
};

// Medians of a sample: one wild row must not move the others away from zero.
Moments factor_moments(Matrix factors) {
  constexpr Index kSample = 63;
  Moments moments{Vector<double>(factors.columns), Vector<double>(factors.columns)};
  Vector<double> sample(std::min(kSample, factors.rows));
  for (Index k = 0; k < factors.columns; ++k) {
    for (Index s = 0; s < sample.size(); ++s)
      sample[s] = factors[s * factors.rows / sample.size()][k];
    moments.centre[k] = kernels().ranked(sample.data(), sample.size(), sample.size() / 2);
    for (const double value : sample) moments.spread[k] += std::abs(value - moments.centre[k]);
    moments.spread[k] /= static_cast<double>(sample.size());
  }
  return moments;
}

}  // namespace

// The margin is proportional to the norms of the factors, so they are centred, with the
// difference moved to the row and column terms, and each is scaled alike on the two sides.
PairFilter::PairFilter(const Side& left, const Side& right)
    : rank_(left.factors.columns),
      error_(static_cast<double>(rank_ + 8) * 0x1p-23),
      rows_(left.rows() * rank_),
      row_norms_(left.rows()),
      row_shifts_(left.rows()),
      order_(scattered(right.rows())),
      panels_(round_up(right.rows(), kFilterColumns) * rank_),
      column_terms_(right.rows()) {
  const Moments u = factor_moments(left.factors), v = factor_moments(right.factors);
  Vector<double> scales(rank_, 1.0), inverses(rank_, 1.0);
  for (Index k = 0; k < rank_; ++k) {
    const double scale = std::sqrt(v.spread[k]) / std::sqrt(u.spread[k]);
    if (std::isnormal(scale)) scales[k] = scale, inverses[k] = 1 / scale;
  }
  // Writes one row's float32 factors, `step` apart, and returns their norm.
  const auto convert = [&](const double* factors, const Vector<double>& centre,
                           const Vector<double>& scale, float* out, Index step) {
    double squares = 0;
    for (Index k = 0; k < rank_; ++k) {
      const double value = (factors[k] - centre[k]) * scale[k];
      out[k * step] = static_cast<float>(std::clamp(value, -kLargestFactor, kLargestFactor));
      squares += value * value;
    }
    return std::sqrt(squares) < kLargestFactor ? std::sqrt(squares) : kInfinity;
  };
  const auto dot = [&](const double* a, const Vector<double>& b) {
    return kernels().dot(a, b.data(), rank_);
  };

  const double centres = dot(u.centre.data(), v.centre);
  for (Index i = 0; i < left.rows(); ++i) {
    row_norms_[i] = convert(left.factors[i], u.centre, scales, rows_.data() + i * rank_, 1);
    row_shifts_[i] = left.term[i] + dot(left.factors[i], v.centre) - centres;
  }

  // The first stretches are short, so that the bounds tighten before many pairs have passed.
  const Index longest = std::clamp<Index>(round_up(kCachedFloats / (rank_ + 1), kFilterColumns),
                                          4 * kFilterColumns, 32 * kFilterColumns);
  for (Index first = 0; first < right.rows();) {
    const Index capacity = std::clamp(round_up(first / 2, kFilterColumns), kFilterColumns, longest);
    Stretch stretch{first, std::min(capacity, right.rows() - first), capacity, 0};
    for (Index s = first; s < first + stretch.count; ++s) {
      const Index j = order_[s], within = s % kFilterColumns;
      float* out = panels_.data() + (s - within) * rank_ + within;
      const double norm = convert(right.factors[j], v.centre, inverses, out, kFilterColumns);
      stretch.largest_norm = std::max(stretch.largest_norm, norm);
      column_terms_[s] = right.term[j] + dot(right.factors[j], u.centre);
    }
    stretches_.push_back(stretch);
    first += stretch.count;
  }
}

Vector<float> PairFilter::pack_rows(const Id* which, Index count) const {
  Vector<float> packed(round_up(count, kFilterRows) * rank_, 0.0F);
  for (Index r = 0; r < count; ++r) {
    const Index within = r % kFilterRows;
    for (Index k = 0; k < rank_; ++k) {
      packed[(r - within) * rank_ + k * kFilterRows + within] = rows_[which[r] * rank_ + k];
    }
  }
  return packed;
}

void PairFilter::fill_base(const Stretch& stretch, const double* prices, float* base) const {
  for (Index s = 0; s < stretch.count; ++s) {
    const double term = column_terms_[stretch.first + s] + prices[order_[stretch.first + s]];
    const double lower = std::min(term - error_ * std::abs(term), kLargestTerm);
    // -2e38 is below every sum that the clipping allows, and still leaves them finite.
    base[s] = lower > -kLargestTerm ? static_cast<float>(lower) : -2e38F;
  }
  std::fill(base + stretch.count, base + stretch.capacity, static_cast<float>(kLargestTerm));
}

}  // namespace unshuffle
