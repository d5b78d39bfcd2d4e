#include "core/glm/dispersion.hpp"

#include <algorithm>
#include <cmath>

#include "core/glm/special.hpp"

namespace unshuffle {
namespace {

// Beyond the upper limit the negative binomial is the Poisson for any practical purpose.
constexpr double kLeastSize = 1e-6;
constexpr double kGreatestSize = 1e8;

template <class Function>
double find_root(Function function, RootSearch search) {
  while (!search.done()) search.advance(function(search.point()));
  return search.point();
}

}  // namespace

RootSearch::RootSearch(double guess, double low, double high)
    : low_(std::log(low)), high_(std::log(high)), at_(std::log(std::clamp(guess, low, high))) {}

RootSearch RootSearch::of_size(double dispersion) {
  return {1 / dispersion, kLeastSize, kGreatestSize};
}

void RootSearch::advance(Slope slope) {
  constexpr double kLongestStep = 3;
  constexpr int kMostSteps = 100;
  (slope.value > 0 ? below_ : above_) = at_;
  double step = slope.derivative < 0 ? -slope.value / (slope.derivative * point())
                                     : std::copysign(kLongestStep, slope.value);
  step = std::clamp(step, -kLongestStep, kLongestStep);
  if (!(at_ + step >= below_ && at_ + step <= above_)) step = (below_ + above_) / 2 - at_;
  const double next = std::isfinite(step) ? std::clamp(at_ + step, low_, high_) : at_;
  done_ = std::abs(next - at_) < 1e-7 || ++steps_ == kMostSteps;
  at_ = next;
}

SizeScore::SizeScore(const Model& model, Index response, const double* beta)
    : means_(model.responses.rows, 0.0), counts_(means_.size()), weights_(means_.size(), 1.0) {
  const Responses& data = model.responses;
  if (model.offset) std::copy_n(model.offset, data.rows, means_.begin());
  for (Index a = 0; a < model.rank(); ++a) {
    for (Index i = 0; i < data.rows; ++i) means_[i] += beta[a] * model.basis[a][i];
  }
  kernels().exp(means_.data(), data.rows);
  for (Index i = 0; i < data.rows; ++i) {
    counts_[i] = data.y(i, response);
    if (data.weights) weights_[i] = data.weights(i, response);
    if (std::isnan(counts_[i])) weights_[i] = 0;
  }
}

Slope SizeScore::operator()(double size) const {
  Tabulated tail([size](double y) { return digamma_tail(y + size); });
  const DigammaTail base = tail(0);
  Slope total{0, 0};
  for (Index i = 0; i < means_.size(); ++i) {
    if (weights_[i] == 0) continue;
    const DigammaTail own = tail(counts_[i]);
    const double excess = (counts_[i] - means_[i]) / (size + means_[i]);
    total.value += weights_[i] * (own.value - base.value + (std::log1p(excess) - excess));
    total.derivative +=
        weights_[i] * (own.slope - base.slope + excess * excess / (size + counts_[i]));
  }
  return total;
}

double likeliest_dispersion(Family family, double mean_deviance) {
  if (family == Family::gaussian || !(mean_deviance > 1e-12)) return mean_deviance;
  const auto slope = [&](double shape) {
    const DigammaTail tail = digamma_tail(shape);
    return Slope{-tail.value - mean_deviance / 2, -tail.slope};
  };
  return 1 / find_root(slope, {1 / mean_deviance, 1e-12, 1e14});
}

double negative_binomial_dispersion(const Model& model, Index response, const double* beta,
                                    double guess) {
  return 1 / find_root(SizeScore(model, response, beta), RootSearch::of_size(guess));
}

void saturated_loglik(const Responses& data, const double* dispersion, double* out,
                      Context& context) {
  Vector<double> constants(data.columns, 0.0);
  for (Index l = 0; l < data.columns; ++l) {
    const double size = 1 / dispersion[l];
    constants[l] = data.families[l] == Family::gaussian ? (std::log(size) - kLogTwoPi) / 2
                                                        : log_peak(size) + std::log(size);
  }
  const bool all_poisson =
      std::count(data.families, data.families + data.columns, Family::poisson) == data.columns;
  const double work = 3.0 * static_cast<double>(data.rows * data.columns);
  context.for_ranges(data.rows, 4 * kTileRows, work, [&](Index begin, Index end) {
    Tabulated peak([](double x) { return log_peak(x); });
    const auto entry = [&](Index i, Index l, double y) {
      switch (data.families[l]) {
        case Family::gaussian:
          return constants[l];
        case Family::poisson:
          return peak(y);
        case Family::binomial: {
          const double trials = data.trials ? data.trials(i, l) : 1;
          return peak(y) + peak(trials - y) - peak(trials);
        }
        case Family::gamma:
          return constants[l] - std::log(y);
        default:
          return constants[l] + peak(y) - log_peak(y + 1 / dispersion[l]) -
                 std::log(y + 1 / dispersion[l]);
      }
    };
    const auto sum_rows = [&](auto term) {
      for (Index i = begin; i < end; ++i) {
        double total = 0;
        for (Index l = 0; l < data.columns; ++l) {
          if (const double y = data.y(i, l); !std::isnan(y)) total += term(i, l, y);
        }
        out[i] = total;
      }
    };
    all_poisson ? sum_rows([&](Index, Index, double y) { return peak(y); }) : sum_rows(entry);
  });
}

}  // namespace unshuffle
