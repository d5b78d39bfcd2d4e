// Iteratively reweighted least squares for all responses at once.
#pragma once

#include <functional>

#include "core/glm/dispersion.hpp"
#include "core/glm/model.hpp"
#include "core/glm/sums.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

enum class Status : std::int32_t { converged, separated, rank_deficient, not_converged, no_data };

// Rows that are held in parts, outside the model. Each function makes one pass over all of them, at
// the coefficients and dispersions that are then in the `Fits`.
struct Parts {
  Index rows;
  std::function<Sums(const Request&, Pass)> sums;
  std::function<Vector<Slope>(const Vector<Index>& responses, const Vector<double>& sizes)> slopes;
};

struct FitOptions {
  Index max_iterations = 100;
  bool warm = false;  // start from the beta and dispersion given
  bool estimate_dispersion = true;
  // With `contrasts`, the fit is summarised as statsmodels would: deviances, Pearson dispersions,
  // and the variance of each row of contrasts times beta. Without, dispersions maximise the
  // likelihood and nothing else is computed.
  const Matrix* contrasts = nullptr;
  const Parts* parts = nullptr;
};

// One row or entry for each response.
struct Fits {
  Table<double> beta;
  double* dispersion;
  double* deviance;
  Table<double> variance;
  Status* status;
  Id* iterations;
  Table<double> roots = {};  // if given, a row for each contrast: their products are covariances
};

// `total_weight` and `observed` give each response's sum of weights and its number of entries.
void fit_glms(const Model& model, const double* total_weight, const double* observed,
              const FitOptions& options, const Fits& fits, Context& context);

}  // namespace unshuffle
