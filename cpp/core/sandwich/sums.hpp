// Sums of a fitted GLM's scores and of their products, over weighted pairs.
//
// Each sum adds to an output that starts at zero, and fills the upper triangle of each square.
// Sums over two sets of rows add up to the sum over both.
#pragma once

#include "core/runtime/context.hpp"
#include "core/sandwich/entries.hpp"

namespace unshuffle {

// Row i of one table is paired with partners[e] of the other, for starts[i] <= e < starts[i + 1].
struct Pairs {
  const std::int64_t* starts;
  const Id* partners;
  const double* chances;
  Index rows;
};

// A row of `out` for each response: its score, then its information. The pairs are listed by X.
void sum_equations(const Fitted& model, const Pairs& pairs, Table<double> out, Context& context);

// A row of `out` for each of these pairs. Its score for a response is that entry times its
// regressors.
void pair_residuals(const Fitted& model, const Id* y_rows, const Id* x_rows, Table<double> out,
                    Context& context);

// Rows as given, some of which are beside a random row of their block. With the odds of that times
// t, a row's score is the plain one plus t times its "change".
struct Mixed {
  const Id* y_rows;
  const Id* x_rows;
  const double* weights;
  const double* odds;
  const Id* blocks;
  Strided mean_y, mean_size;  // of each block and response
  Index count;
};

// A row of `out` for each response: its score, its change, then its information.
void sum_mixed_equations(const Fitted& model, const Mixed& rows, Table<double> out,
                         Context& context);

// With a and b as the score and the change that the two Newton `steps` of a response leave, its row
// of `out` has the sums of a a', a b' and b b'.
void sum_mixed_products(const Fitted& model, const Mixed& rows, Matrix steps, Table<double> out,
                        Context& context);

// The scores that `together` responses give a pair: each one's for its coefficients, and for its
// dispersion if `with_dispersion`; then the pair's row of `others`.
struct ScoreLayout {
  Index together;
  bool with_dispersion;
  Matrix others;

  Index size(Index rank) const { return together * (rank + with_dispersion) + others.columns; }
};

// A row of `out` for each such group: the scatter of the pairs' scores, then that of each row's
// expected score. The pairs are listed by Y.
void sum_scatters(const Fitted& model, const Pairs& pairs, const ScoreLayout& layout,
                  Table<double> out, Context& context);

}  // namespace unshuffle
