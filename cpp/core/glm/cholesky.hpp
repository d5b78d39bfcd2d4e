// Cholesky factors of small symmetric matrices, stored as their upper triangle row by row.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/arrays.hpp"

namespace unshuffle {

constexpr Index triangle(Index size) { return size * (size + 1) / 2; }

inline void add_outer_product(const double* x, Index size, double* packed) {
  for (Index a = 0; a < size; packed += size - a, ++a) {
    for (Index b = a; b < size; ++b) packed[b - a] += x[a] * x[b];
  }
}

class Cholesky {
 public:
  // A direction with less than this share of its curvature left is lost to rounding.
  static constexpr double kSingular = 1e-13;

  // Factors packed + penalty, leaving out singular directions. Returns the least pivot as a share
  // of its diagonal entry, which is 0 if a direction was left out.
  double factor(const double* packed, Index size, Matrix penalty) {
    size_ = size;
    upper_.assign(packed, packed + triangle(size));
    Vector<double> diagonal(size);
    for (Index a = 0; a < size; ++a) {
      for (Index b = a; b < penalty.columns; ++b) row(a)[b] += penalty[a][b];
      diagonal[a] = row(a)[a];
    }
    double least = 1;
    for (Index a = 0; a < size; ++a) {
      double* top = row(a);
      const bool usable = top[a] > kSingular * diagonal[a] && top[a] > 0 && top[a] < kInfinity;
      least = usable ? std::min(least, top[a] / diagonal[a]) : 0;
      // The diagonal holds reciprocals, and 0 for a direction left out.
      const double inverse = top[a] = usable ? 1 / std::sqrt(top[a]) : 0;
      for (Index b = a + 1; b < size; ++b) top[b] = usable ? top[b] * inverse : 0;
      for (Index b = a + 1; b < size; ++b) {
        double* lower = row(b);
        const double share = top[b];
        for (Index c = b; c < size; ++c) lower[c] -= share * top[c];
      }
    }
    return least;
  }

  // Replaces x by R'^-1 x and returns its squared length, x' H^-1 x.
  double whiten(double* x) {
    double squares = 0;
    for (Index a = 0; a < size_; ++a) {
      const double* top = row(a);
      const double value = x[a] *= top[a];
      squares += value * value;
      for (Index b = a + 1; b < size_; ++b) x[b] -= value * top[b];
    }
    return squares;
  }

  // Replaces x by H^-1 x and returns x' H^-1 x.
  double solve(double* x) {
    const double squares = whiten(x);
    for (Index a = size_; a-- > 0;) {
      const double* top = row(a);
      double value = x[a];
      for (Index b = a + 1; b < size_; ++b) value -= top[b] * x[b];
      x[a] = value * top[a];
    }
    return squares;
  }

  // R[a][b], for a <= b, if no direction was left out.
  double entry(Index a, Index b) { return a == b ? 1 / row(a)[a] : row(a)[b]; }

 private:
  // Indexed by column, from `a` on.
  double* row(Index a) { return upper_.data() + a * size_ - triangle(a); }

  Index size_ = 0;
  Vector<double> upper_;
};

}  // namespace unshuffle
