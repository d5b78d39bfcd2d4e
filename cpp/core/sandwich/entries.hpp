// A fitted GLM's terms for a tile of pairs, one response at a time.
#pragma once

#include <algorithm>
#include <tuple>
#include <utility>

#include "core/glm/responses.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {

struct Fitted {
  Matrix basis;  // one row for each regressor, one column for each row of X
  const double* offset;
  Responses responses;
  const double* exposure;
  Matrix beta;  // one row for each response
  const double* dispersion;

  Index rank() const { return basis.rows; }

  // An entry y, and the size such that it has mean size * mean(eta). Both are 0 if it is missing.
  std::pair<double, double> sized(Index row, Index response) const {
    const double y = responses.y(row, response);
    if (y != y) return {0, 0};
    const double size = responses.trials ? responses.trials(row, response) : 1;
    if (!exposure) return {y, size};
    if (responses.families[response] == Family::gamma) return {y / exposure[row], size};
    return {y, size * exposure[row]};
  }
};

// Runs of numbers, one for each pair of a tile. They are padded as the kernels need.
class Runs {
 public:
  Runs(Index count, Index capacity)
      : count_(count),
        step_(round_up(capacity, kWidest<double>) + kWidest<double>),
        values_((count + kGramRows) * step_) {}

  double* operator[](Index run) { return values_.data() + run * step_; }
  const double* operator[](Index run) const { return values_.data() + run * step_; }
  Panel<const double> panel() const { return {values_.data(), step_}; }

  // Adds the weighted products of all the runs to the upper triangle of a square.
  void add_gram(const double* weights, Index pairs, double* square) const {
    if (count_ < kBand) return kernels().gram(panel(), count_, weights, pairs, square);
    Vector<double> weighted(kBand * pairs);
    for (Index first = 0; first < count_; first += kBand) {
      const Index rows = std::min(kBand, count_ - first);
      for (Index a = 0; a < rows; ++a) {
        const double* run = (*this)[first + a];
        for (Index k = 0; k < pairs; ++k) weighted[a * pairs + k] = run[k] * weights[k];
      }
      multiply<double>(rows, count_ - first, pairs, {weighted.data(), pairs},
                       {(*this)[first], step_, true}, 1, square + first * (count_ + 1), count_);
    }
  }
  void add_products(const double* weights, Index pairs, double* sums) const {
    for (Index a = 0; a < count_; ++a) sums[a] += kernels().dot((*this)[a], weights, pairs);
  }
  // Writes the sum of the runs, each times its coefficient.
  void combine(const double* coefficients, Index pairs, double* out) const {
    kernels().doubles.multiply(1, round_up(pairs, kWidest<double>), count_, {coefficients, count_},
                               panel(), false, {out, step_});
  }

 private:
  static constexpr Index kBand = 64;  // from so many runs on, BLAS takes this many at a time
  Index count_, step_;
  Aligned<double> values_;
};

// At dispersion 1, an entry's score is weight * (y - size * mean).
class Entries {
  Runs runs_;

 public:
  Entries(const Fitted& model, Index capacity)
      : runs_(7, capacity), x(model.rank(), capacity), model_(model) {}

  void take_rows_of_x(const Id* rows, Index pairs) {
    count = pairs;
    for (Index a = 0; a < model_.rank(); ++a) {
      for (Index k = 0; k < count; ++k) x[a][k] = model_.basis[a][rows[k]];
    }
    for (Index k = 0; model_.offset && k < count; ++k) offset_[k] = model_.offset[rows[k]];
  }

  void read(Index response, const Id* y_rows) {
    for (Index k = 0; k < count; ++k) std::tie(y[k], size[k]) = model_.sized(y_rows[k], response);
  }

  // From `y` and `size` to the rest. Those may be sums over so many `partners`.
  void evaluate(Index response, const double* partners = nullptr) {
    constexpr double kLargestEta = 200;  // so that products of means stay finite
    const Family family = model_.responses.families[response];
    const Index pairs = count;
    x.combine(model_.beta[response], pairs, mean);
    const auto each = [pairs](double* out, auto value) {
      for (Index k = 0; k < pairs; ++k) out[k] = value(k);
    };
    if (model_.offset) each(mean, [&](Index k) { return mean[k] + offset_[k]; });
    if (family != Family::gaussian) {
      const double sign = family == Family::binomial ? -1 : 1;
      each(mean,
           [&](Index k) { return std::min(std::max(sign * mean[k], -kLargestEta), kLargestEta); });
      kernels().exp(mean, pairs);
    }
    if (family == Family::binomial) each(mean, [&](Index k) { return 1 / (1 + mean[k]); });
    if (family == Family::gamma) {
      each(weight, [&](Index k) { return 1 / mean[k]; });
    } else if (family == Family::negative_binomial) {
      const double dispersion = model_.dispersion[response];
      each(weight, [&](Index k) {
        const double typical = partners && size[k] > 0 ? size[k] / partners[k] : size[k];
        return 1 / (1 + dispersion * typical * mean[k]);
      });
    } else {
      std::fill_n(weight, pairs, 1.0);
    }
    each(score, [&](Index k) { return weight[k] * (y[k] - size[k] * mean[k]); });
    if (family == Family::gaussian) {
      std::copy_n(size, pairs, information);
    } else if (family == Family::binomial) {
      each(information, [&](Index k) { return size[k] * mean[k] * (1 - mean[k]); });
    } else {
      each(information, [&](Index k) { return weight[k] * size[k] * mean[k]; });
    }
  }

  Runs x;
  Index count = 0;
  double *const y = runs_[0], *const size = runs_[1], *const mean = runs_[2];
  double *const weight = runs_[3], *const score = runs_[4], *const information = runs_[5];

 private:
  const Fitted& model_;
  double* const offset_ = runs_[6];
};

}  // namespace unshuffle
