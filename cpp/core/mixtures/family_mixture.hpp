// The scores of a GLM, when each row is in place or beside a random row of its window.
//
// An entry has the log-density y theta - size A + c(y), so a pair's is a product of thin factors.
// The parameters are each response's beta, and then the logs of the dispersions that are free.
#pragma once

#include "core/mixtures/windows.hpp"

namespace unshuffle {

struct FamilyPoint {
  const Family* families;
  Matrix beta;
  const double* dispersions;
  const double* centres;  // taken from eta, as they have been from y
  Matrix basis;           // a row for each regressor
  const double* offset;   // or null
};

struct WindowRows {
  Matrix y;
  Matrix sizes;  // 0 where y is missing
  const Id* homes;
  const double* logits;    // of staying
  const double* uniforms;  // for the draws
  const bool* whole;       // whether the window is all of the row's block
  const Id* columns;       // the windows' rows of X
  double table_rows;
};

struct FamilyScores {
  double* ratios;  // the log-likelihood at home, less that anywhere
  double* stay;
  // A row's score is stay * (that at home) + (1 - stay) * (its mean anywhere). The second term is
  // biased if a window only samples its block, and the terms of the equations then leave it out.
  // The first has mean 0 by itself.
  Table<double> scores;
  Table<double> terms;
  // For each response, eta and the score in it: the rows at home, and then with each of some
  // partners that are drawn from their posterior anywhere.
  Table<double> eta;
  Table<double> by_eta;
  // A row of high leverage has a residual near 0. This square matrix makes up for that with the
  // expected information.
  Table<double> unseen;
};

void family_scores(const FamilyPoint& point, const WindowRows& rows, Windows windows,
                   const FamilyScores& out, Context& context);

}  // namespace unshuffle
