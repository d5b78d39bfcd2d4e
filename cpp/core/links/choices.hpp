// A conditional logit (McFadden, 1974): a row picks one of its links with a chance proportional to
// exp(offset + features . theta), or none with one proportional to 1.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Row i has the links starts[i], ..., starts[i + 1] - 1, and each link a row of features.
struct LinkChoices {
  const std::int64_t* starts;
  Index rows;
  Matrix features;
  const double* offsets;

  // Writes the chances of row i's links to `out`, from its start.
  void chances(Index i, const double* theta, double* out) const;
};

// Over the rows, when the picks are known only by their `chances`.
struct ChoiceSums {
  double* score;
  Table<double> scatter;   // of the rows' scores
  Table<double> complete;  // the information if the picks were known
  double* slope;           // of the log of a link's chance, averaged with the chances' squares
};

void sum_choices(const LinkChoices& choices, const double* theta, const double* chances,
                 const ChoiceSums& out, Context& context);

// The derivative in theta of sum(slopes * chances), where `chances` are those at theta.
void pull_back(const LinkChoices& choices, const double* chances, const double* slopes,
               double* gradient);

}  // namespace unshuffle
