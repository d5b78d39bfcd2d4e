// The table of vector kernels. kernels.cpp fills it once for each instruction set.
//
// Nothing here may pull in inline functions of the standard library: the linker could keep the
// AVX2 copy of one and hand it to baseline code.
#pragma once

#include <cstddef>
#include <cstdint>

namespace unshuffle {

using Index = std::ptrdiff_t;
using Id = std::int32_t;

// Bernoulli is binomial with one trial.
enum class Family : std::int32_t { gaussian, poisson, binomial, gamma, negative_binomial };

// A run of one response's entries, padded with zero weights to a multiple of kRunMultiple.
struct Run {
  Family family;
  double size;           // the negative binomial's theta
  const double* y;       // a proportion for the binomial, and 0 where missing
  const double* weight;  // includes the trials, and is 0 where missing
  Index count;
};
constexpr Index kRunMultiple = 4;
// Rows handled together: their runs, for a hundred responses, fit in the second-level cache.
constexpr Index kTileRows = 256;

struct FitSums {
  double deviance;
  double pearson;
};

// The float32 filter works on this many rows and columns at a time.
constexpr Index kFilterRows = 6;
constexpr Index kFilterColumns = 16;
constexpr int kHitRowShift = 16;  // a hit is (row << kHitRowShift) | column

// fold_minima keeps a multiple of this many running minima.
constexpr Index kFoldMultiple = 32;

// The working arrays of one Dijkstra search on a small dense matrix.
struct Frontier {
  const double* prices;  // +inf once a column is settled
  const double* taken;   // 0 for a free column and +inf for the others
  double* distance;      // +inf once a column is settled
  std::int64_t* parent;
  Index count;
};

struct Kernels {
  const char* name;

  // values = sign * costs + prices, and minima[k] is the least value whose position is k modulo
  // `folds`. Returns false if a value is NaN or -inf.
  bool (*fold_minima)(const double* costs, double sign, const double* prices, Index count,
                      double* values, double* minima, Index folds);
  // The value with `rank` others before it in sorted order. Quadratic: for short arrays.
  double (*ranked)(const double* values, Index count, Index rank);
  // Writes the positions of the values below `limit`, and returns how many there are.
  Index (*below)(const double* values, Index count, double limit, Id* positions);
  // minima = min(minima, sign * costs - shift).
  void (*lower_envelope)(const double* costs, double sign, double shift, Index count,
                         double* minima);
  // out = sign * costs. Returns false if a result is NaN or -inf.
  bool (*copy_valid)(const double* costs, double sign, Index count, double* out);
  // Relaxes a row's edges and returns the nearest unsettled column, a free one if there is a tie.
  Index (*relax)(const double* costs, double shift, std::int64_t row, const Frontier& frontier);

  double (*dot)(const double* a, const double* b, Index count);
  // Lists the pairs whose base[column] + row . column is below limits[row]. `rows` is packed
  // as [rank][kFilterRows] and `panels` as [panel][rank][kFilterColumns].
  Index (*filter)(const float* rows, const float* panels, const float* base, Index rank,
                  Index panel_count, const float* limits, std::uint32_t* hits);
  // The sum of a_weight * b_weight * log(1 + a_rate * b_rate).
  double (*coupled)(const double* a_weight, const double* a_rate, const double* b_weight,
                    const double* b_rate, Index count);

  void (*exp)(double* values, Index count);
  // values = scale * log(1 + max(values, 0) / width): Student's cost of a squared distance.
  void (*student)(double* values, Index count, double scale, double width);

  // Reads a strided column into a run: y is 0, and so is `observed`, where it is NaN and past
  // `count`.
  void (*gather)(const double* source, Index step, Index count, double* y, double* observed);
  // eta = beta' tile, and totals += tile score, for a tile of rank x kTileRows.
  void (*combine)(const double* beta, const double* tile, Index rank, double* eta);
  void (*project)(const double* score, const double* tile, Index rank, double* totals);
  void (*narrow)(const double* values, Index count, float* out);

  // Weighted least squares on the smoothed link of y, less `shift`: where IRLS starts.
  void (*start_terms)(const Run& run, const double* shift, double* score, double* curvature);
  // Returns the loss, and writes minus its first derivative and its second.
  double (*newton_terms)(const Run& run, const double* eta, double* score, double* curvature);
  // The same at the solution, with the expected second derivative.
  FitSums (*final_terms)(const Run& run, const double* eta, double* score, double* information);
  // The loss of each entry when its mean equals it, times its weight.
  void (*saturated)(const Run& run, double* out);
  // Replaces eta by the part of the loss that is not linear in it.
  void (*cumulant)(Family family, double size, double* eta, Index count);
};

// The best table for this processor, unless UNSHUFFLE_SIMD=baseline.
const Kernels& kernels();

}  // namespace unshuffle
