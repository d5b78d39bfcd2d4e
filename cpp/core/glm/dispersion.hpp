// Maximum-likelihood dispersions, and the part of the log-likelihood that the deviance leaves out.
#pragma once

#include "core/glm/model.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// For the Gaussian or the gamma, from the deviance per unit of weight.
double likeliest_dispersion(Family family, double mean_deviance);

// 1 / theta for one response with coefficients `beta`, searched from `guess`.
double negative_binomial_dispersion(const Model& model, Index response, const double* beta,
                                    double guess);

// Each row's log-likelihood if every mean equalled its observation.
void saturated_loglik(const Responses& responses, const double* dispersion, double* out,
                      Context& context);

}  // namespace unshuffle
