// Sums that keep what rounding would lose.
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

namespace unshuffle {

struct Split {
  double sum;
  double lost;
};

// Knuth's two-sum.
inline Split split_sum(double a, double b) {
  const double sum = a + b, kept = sum - a;
  return {sum, (a - (sum - kept)) + (b - kept)};
}

// A sum in twice the precision (Ogita, Rump and Oishi, 2005).
struct LongSum {
  double high, low = 0;

  void add(double term) {
    const auto [sum, lost] = split_sum(high, term);
    high = sum, low += lost;
  }
  double value() const { return std::isfinite(high) ? high + low : high; }
};

// A sum that is rounded only once, at the end (Shewchuk, 1997).
class ExactSum {
 public:
  ExactSum() { pieces_.reserve(8); }

  void add(double term) {
    plain_ += term;
    if (!std::isfinite(plain_)) return;
    std::size_t kept = 0;
    for (const double piece : pieces_) {
      const auto [sum, lost] = split_sum(term, piece);
      if (lost != 0) pieces_[kept++] = lost;
      term = sum;
    }
    pieces_.resize(kept);
    if (std::isfinite(term)) return pieces_.push_back(term);
    plain_ = term;
  }

  // After an overflow, the pieces mean nothing.
  double value() const {
    if (!std::isfinite(plain_)) return plain_;
    double total = 0;
    for (std::size_t k = pieces_.size(); k-- > 0;) {
      const auto [sum, lost] = split_sum(total, pieces_[k]);
      total = sum;
      if (lost == 0) continue;
      // A tie went to the even neighbour, but a smaller piece may lean toward the other.
      const bool leans = k > 0 && (pieces_[k - 1] > 0) == (lost > 0);
      const double other = total + 2 * lost;
      return leans && other - total == 2 * lost ? other : total;
    }
    return total;
  }

 private:
  std::vector<double> pieces_;  // ascending in size, with no bits in common
  double plain_ = 0;
};

// `first` and the terms, rounded once. Twice the precision nearly always holds all their digits.
inline double exact_sum(const double* terms, std::ptrdiff_t count, double first) {
  double high = first, low = 0, beyond = 0;
  for (std::ptrdiff_t k = 0; k < count; ++k) {
    const Split upper = split_sum(high, terms[k]), lower = split_sum(low, upper.lost);
    high = upper.sum, low = lower.sum, beyond += std::abs(lower.lost);
  }
  if (beyond == 0) return high + low;
  ExactSum sum;
  for (std::ptrdiff_t k = 0; k < count; ++k) sum.add(terms[k]);
  sum.add(first);
  return sum.value();
}

}  // namespace unshuffle
