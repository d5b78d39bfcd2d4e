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
};

}  // namespace unshuffle
