// The fixed data of m GLMs on one design.
#pragma once

#include "core/glm/responses.hpp"

namespace unshuffle {

struct Model {
  // One row for each regressor. The caller makes them orthogonal with mean square 1, which keeps
  // the normal equations accurate and lets a step's length stand for the change in eta.
  Matrix basis;
  Responses responses;
  const double* offset = nullptr;
  Matrix penalty;  // beta' penalty beta / 2 is added to the loss; empty for none

  Index rank() const { return basis.rows; }

  // Adds the ridge to the score, and returns its part of the objective.
  double penalise(const double* beta, double* score) const {
    double total = 0;
    for (Index a = 0; a < penalty.rows; ++a) {
      const double pull = kernels().dot(penalty[a], beta, rank());
      score[a] -= pull;
      total += pull * beta[a];
    }
    return total / 2;
  }
};

}  // namespace unshuffle
