#include "core/glm/dispersion.hpp"

#include <algorithm>
#include <cmath>

#include "core/glm/special.hpp"

namespace unshuffle {
namespace {

// Beyond the upper limit the negative binomial is the Poisson for any practical purpose.
constexpr double kLeastSize = 1e-6;
constexpr double kGreatestSize = 1e8;

struct Slope {
  double value;
  double derivative;
};

// The root in [low, high] of a function that is positive below it, or the end nearer to the root.
// Newton's method on log x, with a bracket to fall back on.
template <class Function>
double find_root(Function function, double guess, double low, double high) {
  constexpr double kLongestStep = 3;
  double below = -kInfinity, above = kInfinity, at = std::log(std::clamp(guess, low, high));
  for (int iteration = 0; iteration < 100; ++iteration) {
    const double x = std::exp(at);
    const Slope slope = function(x);
    (slope.value > 0 ? below : above) = at;
    double step = slope.derivative < 0 ? -slope.value / (slope.derivative * x)
                                       : std::copysign(kLongestStep, slope.value);
    step = std::clamp(step, -kLongestStep, kLongestStep);
    if (!(at + step >= below && at + step <= above)) step = (below + above) / 2 - at;
    if (!std::isfinite(step)) break;
    const double next = std::clamp(at + step, std::log(low), std::log(high));
    const bool done = std::abs(next - at) < 1e-7;
    at = next;
    if (done) break;
  }
  return std::exp(at);
}

}  // namespace

double likeliest_dispersion(Family family, double mean_deviance) {
  if (family == Family::gaussian || !(mean_deviance > 1e-12)) return mean_deviance;
  const auto slope = [&](double shape) {
    const DigammaTail tail = digamma_tail(shape);
    return Slope{-tail.value - mean_deviance / 2, -tail.slope};
  };
  return 1 / find_root(slope, 1 / mean_deviance, 1e-12, 1e14);
}

double negative_binomial_dispersion(const Model& model, Index response, const double* beta,
                                    double guess) {
  const Responses& data = model.responses;
  Vector<double> means(data.rows, 0.0), counts(data.rows), weights(data.rows, 1.0);
  if (model.offset) std::copy_n(model.offset, data.rows, means.begin());
  for (Index a = 0; a < model.rank(); ++a) {
    for (Index i = 0; i < data.rows; ++i) means[i] += beta[a] * model.basis[a][i];
  }
  kernels().exp(means.data(), data.rows);
  for (Index i = 0; i < data.rows; ++i) {
    counts[i] = data.y(i, response);
    if (data.weights) weights[i] = data.weights(i, response);
    if (std::isnan(counts[i])) weights[i] = 0;
  }
  const auto slope = [&](double size) {
    Tabulated tail([size](double y) { return digamma_tail(y + size); });
    const DigammaTail base = tail(0);
    Slope total{0, 0};
    for (Index i = 0; i < data.rows; ++i) {
      if (weights[i] == 0) continue;
      const DigammaTail own = tail(counts[i]);
      const double excess = (counts[i] - means[i]) / (size + means[i]);
      total.value += weights[i] * (own.value - base.value + (std::log1p(excess) - excess));
      total.derivative +=
          weights[i] * (own.slope - base.slope + excess * excess / (size + counts[i]));
    }
    return total;
  };
  return 1 / find_root(slope, 1 / guess, kLeastSize, kGreatestSize);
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
