// The log-likelihood of the mismatch rate, when each row's likelihood ratio is known.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// out[g] is the sum over the rows of log((1 - a) exp(ratios[i]) + a), where a has the logit
// levels[g]. No level may exceed 20 in size.
void rate_loglik(const double* ratios, Index rows, const double* levels, Index count, double* out,
                 Context& context);

}  // namespace unshuffle
