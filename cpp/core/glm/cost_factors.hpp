// The costs of a GLM as two thin matrices.
//
// In every family, half the scaled deviance of Y[i, l] under X[j] is
//
//   multiplier[i, l] * cumulant(eta[j, l]) - linear[i, l] * eta[j, l] + (a term in i and l).
//
// Summed over l, the linear part has the rank of the design. The curved part takes one more factor
// for each distinct column of multipliers, and none for a column of ones.
#pragma once

#include "core/glm/responses.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

constexpr Id kInColumnTerm = -1;  // the response's multipliers are all 1

struct CostModel {
  const Family* families;
  Matrix coef;  // one row for each response
  const double* intercept;
  const double* dispersion;
  // For each response: kInColumnTerm, its extra factor counted from 0, or -2 - k if it is the k-th
  // coupled response.
  const Id* slots;
};

// All zero on entry.
struct SideOutput {
  Table<double> factors;
  double* term;
  Table<double> coupled;
};

// Adding `saturated` to the terms gives the paper's cost, psi(eta) - y eta, in place of deviance.
void response_side(const CostModel& model, const Responses& responses, const double* exposure,
                   const SideOutput& out, double* saturated, Context& context);

void design_side(const CostModel& model, Matrix design, const SideOutput& out, Context& context);

}  // namespace unshuffle
