// Values as ranks, which no skew or outlier affects.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Each column's mid-ranks on the normal scale, centred. NaN, and a constant column, give 0.
void normal_scores(Strided values, Table<double> out, Context& context);

// A function that is linear between knots, and constant beyond them.
struct Knots {
  const double* values;
  const double* levels;
  Index count;

  double operator()(double x) const;
};

// The regressors of an additive model. They are (x - mean) / unit for each column, and then the
// first three powers of each curve at its own column.
struct Additive {
  const double* means;
  const double* units;
  const Id* curved;
  Vector<Knots> curves;
};

void expand_additive(const Additive& model, Strided x, Index columns, const Id* rows,
                     Table<double> out, Context& context);

}  // namespace unshuffle
