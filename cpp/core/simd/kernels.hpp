// The table of vector kernels. kernels.cpp fills it once for each instruction set.
//
// Nothing here may pull in inline functions of the standard library: the linker could keep the
// AVX copy of one and hand it to baseline code.
#pragma once

#include <cstddef>
#include <cstdint>

namespace unshuffle {

using Index = std::ptrdiff_t;
using Id = std::int32_t;

// The most values that a vector of any instruction set holds.
template <class T>
constexpr Index kWidest = 64 / static_cast<Index>(sizeof(T));

// Bernoulli is binomial with one trial.
enum class Family : std::int32_t { gaussian, poisson, binomial, gamma, negative_binomial };

// The dispersion is the variance for the Gaussian, 1 / shape for the gamma and 1 / theta for the
// negative binomial. Only in the first two does it divide the loss.
static constexpr bool scales_loss(Family family) {
  return family == Family::gaussian || family == Family::gamma;
}

// A run of one response's entries, padded with zero weights to a multiple of kWidest<T>.
template <class T>
struct RunOf {
  Family family;
  T size;           // the negative binomial's theta
  const T* y;       // a proportion for the binomial, and 0 where missing
  const T* weight;  // includes the trials, and is 0 where missing
  Index count;
};
using Run = RunOf<double>;
// Rows handled together: their runs, for a hundred responses, fit in the second-level cache.
constexpr Index kTileRows = 256;

// `gram` reads its runs so many at a time, and so up to one fewer past the last.
constexpr Index kGramRows = 3;

struct FitSums {
  double deviance;
  double pearson;  // only where the dispersion scales the loss
};

// The float32 filter works on this many rows and columns at a time.
constexpr Index kFilterRows = 6;
constexpr Index kFilterColumns = 32;
constexpr int kHitRowShift = 16;  // a hit is (row << kHitRowShift) | column

constexpr float kLargestTerm = 1e36F;
constexpr Index kNearestRows = 64;

// Twice the relative error of a float32 sum of `rank` products and a few more terms.
static constexpr double filter_error(Index rank) { return static_cast<double>(rank + 8) * 0x1p-23; }

// A column's value to a row is base + row . factors.
struct Panels {
  const float* factors;  // packed as [count][rank][kFilterColumns]
  const float* base;
  Index rank;
  Index count;
};

struct SparseTerm {
  Id offset;  // of its factor in a panel
  float value;
};
// Padded with zero terms to a multiple of kSparseMultiple.
struct SparseRow {
  const SparseTerm* terms;
  Index count;
};
constexpr Index kSparseMultiple = 4;

// Each array is padded to whole vectors.
struct FilterRows {
  const float* by_factor;
  Index step;
  const float* targets;  // the values to beat
  const float* norms;
  Index count;
  Index rank;
};

// No value in panel s is below row . centre + floors[s] - max(|row + slope| - knee, 0) reaches[s].
// Without a centre, there is no bound.
struct ShellBounds {
  const float* centre;
  const float* slope;
  const float* floors;
  const float* reaches;
  float knee;
};

// fold_minima keeps a multiple of this many running minima.
constexpr Index kFoldMultiple = 32;

// The types of a stored matrix's entries.
enum class Entry { float64, float32, int64, int32, int16, int8, uint64, uint32, uint16, uint8 };
constexpr int kEntryTypes = 10;

// A stored row is read in blocks of this many columns, and must have at least one.
constexpr Index kBlock = 16;
constexpr Index kNoColumn = -1, kInvalidEntry = -2;

// The working arrays of one Dijkstra search over whole rows.
struct Frontier {
  const double* prices;  // +inf once a column is settled
  const double* taken;   // 0 for a free column and +inf for the others
  double* distance;      // +inf once a column is settled
  double* block_minima;  // room for the widest vector for each block
  Index count;
  // Where the choice among ties starts. Searches that all began alike would meet the same dead
  // ends.
  Index turn;
};

struct Bid {
  Index column;
  double best;
  double second;  // which may be too low, if the best is in two blocks
};

// In these, a cost is sign * row[j], and it is invalid if it is NaN or -inf.
struct StoredKernels {
  // Writes the costs. Returns false if one is invalid.
  bool (*widen)(const void* row, double sign, Index count, double* out);
  // minima = min(minima, costs - shift), and `owner` owns those that fall. Returns the same.
  bool (*lower_envelope)(const void* row, double sign, double shift, Index count,
                         std::int64_t owner, double* minima, std::int64_t* owners);
  // Sets the distances to cost + price. Returns the nearest column, a free one if there is a tie;
  // or kNoColumn, or kInvalidEntry.
  Index (*relax_first)(const void* row, double sign, double, const Frontier& frontier);
  // Lowers the distances to (cost + price) + shift, and returns the nearest column or kNoColumn.
  Index (*relax)(const void* row, double sign, double shift, const Frontier& frontier);
  // The two least values of cost + price.
  Bid (*best_two)(const void* row, double sign, const double* prices, Index count);
};

// Row-major, with the distance between rows.
template <class T>
struct Panel {
  T* data;
  Index step;
};

// The kernels of IRLS that come in both precisions.
template <class T>
struct DesignKernels {
  // out = a b, or out += a b. It runs on past `columns` to the end of a vector.
  void (*multiply)(Index rows, Index columns, Index inner, Panel<const T> a, Panel<const T> b,
                   bool add, Panel<T> out);
  // For each of `rows` rows x, writes x[a] * x[b] for first <= a < last and a <= b < rank, then a
  // vector of zeros. It reads up to a vector past `rank`.
  void (*pair_products)(Panel<const T> x, Index rows, Index rank, Index first, Index last,
                        Panel<T> out);
  // Copy values into a run: y is 0, and so is `observed`, where one is missing.
  void (*split_missing)(const double* values, Index count, T* y, T* observed);
  void (*unpack_counts)(const std::uint16_t* counts, Index count, T* y, T* observed);
  // Weighted least squares on the smoothed link of y, less `shift`: where IRLS starts.
  void (*start_terms)(const RunOf<T>& run, const T* shift, T* score, T* curvature);
  // Writes minus the loss's first derivative, and its second. Returns the loss, in float64 only.
  double (*newton_terms)(const RunOf<T>& run, const T* eta, T* score, T* curvature);
};

// A distribution function at some points, and its derivatives in the point and in its two shapes.
struct LinkTerms {
  double* value;
  double* by_point;
  double* by_skew;
  double* by_tails;
};
// It runs on past `count` to the end of a vector.
using LinkKernel = void (*)(const double* points, Index count, double skew, double tails,
                            const LinkTerms& out);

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
  StoredKernels stored[kEntryTypes];

  double (*dot)(const double* a, const double* b, Index count);
  // Adds the product of `a` with each of `count` packed rows to `out`.
  void (*add_dots)(const double* a, const double* rows, Index rank, Index count, double* out);
  // Writes the squared distance from `a` to each of `count` packed rows.
  void (*squared_distances)(const double* a, const double* rows, Index rank, Index count,
                            double* out);
  // out = scale * sqrt(max(own + others + products, 0)).
  void (*rough_distances)(float own, const float* others, const float* products, Index count,
                          double scale, double* out);
  // The sum of a_weight * b_weight * log(1 + a_rate * b_rate).
  double (*coupled)(const double* a_weight, const double* a_rate, const double* b_weight,
                    const double* b_rate, Index count);

  void (*exp)(double* values, Index count);
  void (*log1p)(double* values, Index count);
  // The log of the sum of exp(log_weights - power * costs). Without log_weights, they are 0.
  double (*log_sum)(const double* costs, double power, const double* log_weights, Index count);
  // Replaces costs by exp(least - cost), and returns their sum. There must be some.
  double (*weigh)(double* costs, Index count, double* least);
  // values = scale * log(1 + max(values, 0) / width): Student's cost of a squared distance.
  void (*student)(double* values, Index count, double scale, double width);

  // out = that cost + extra, with the logarithm good to only about 2e-5.
  void (*rough_student)(const double* values, Index count, double scale, double width,
                        const double* extra, double* out);

  // Lists the pairs of kFilterRows rows whose values are below their limits.
  Index (*filter)(const float* const* rows, const float* limits, const Panels& panels,
                  std::uint32_t* hits);
  // The same for any number of sparse rows, and one panel.
  Index (*sparse_filter)(const SparseRow* rows, const float* limits, Index count,
                         const float* panel, const float* base, std::uint32_t* hits);
  // minima[k] is the row's least value over column k of every panel.
  void (*fold_panels)(const float* row, const Panels& panels, double* minima);
  // Writes each row's target plus its margin, and how many of a leaf's panels it needs. Lists the
  // rows that need any in `wanting`, and returns how many there are.
  Index (*reach)(const FilterRows& rows, const ShellBounds& shells, Index panels,
                 float largest_norm, float* limits, Id* depths, Id* wanting);
  // For each point, packed as [rank][kNearestRows], the c of least heights[c] + point . centres[c].
  void (*nearest)(const float* points, Index rank, const float* centres, const float* heights,
                  Index count, Id* labels);

  // A 16-bit copy. Returns false unless every value is NaN or a small count.
  bool (*pack_counts)(const double* values, Index count, std::uint16_t* out);
  void (*narrow)(const double* values, Index count, float* out);
  // square[a * size + b] += the sum of weights * runs[a] * runs[b], for a <= b. It reads the runs
  // to the end of a vector, and they must be finite.
  void (*gram)(Panel<const double> runs, Index size, const double* weights, Index count,
               double* square);
  DesignKernels<double> doubles;
  DesignKernels<float> floats;

  // Like newton_terms, but at the solution and with the expected second derivative.
  FitSums (*final_terms)(const Run& run, const double* eta, double* score, double* information);
  // The loss of each entry when its mean equals it, times its weight.
  void (*saturated)(const Run& run, double* out);
  // Replaces eta by the part of the loss that is not linear in it.
  void (*cumulant)(Family family, double size, double* eta, Index count);

  // Phi(sinh(tails asinh(e) - skew)), of Jones and Pewsey (2009).
  LinkKernel sinh_arcsinh;
  // 1 - exp(-((1 + exp(e))^tails - 1) / tails), of Zeng and Lin (2007). It has no skew.
  LinkKernel box_cox;

  const StoredKernels& of(Entry entry) const { return stored[static_cast<int>(entry)]; }

  template <class T>
  const DesignKernels<T>& in() const {
    if constexpr (sizeof(T) == sizeof(float)) {
      return floats;
    } else {
      return doubles;
    }
  }
};

// The best table for this processor, unless UNSHUFFLE_SIMD names a narrower one.
const Kernels& kernels();

}  // namespace unshuffle
