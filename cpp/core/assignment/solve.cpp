#include "core/assignment/solve.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/presolves/chain.hpp"
#include "core/assignment/presolves/copies.hpp"
#include "core/assignment/presolves/mirror.hpp"
#include "core/assignment/solvers/dense_auction.hpp"
#include "core/assignment/solvers/dense_paths.hpp"

namespace unshuffle {
namespace {

// Up to this size a matrix stays in the cache, and reading whole rows beats keeping shortlists.
constexpr Index kMostCachedBytes = 6 << 20;
// With a spare column for every so many rows, even the last paths are short.
constexpr Index kRowsPerSpare = 4;
// From this many rows, looking for a chain or for copies costs nothing beside the solve.
constexpr Index kRowsToPresolveFirst = 200;
// Below these, nothing repays starting again, from other prices or from an auction's.
constexpr Index kFewestCrowdedRows = 20;
constexpr Index kFewestHardRows = 100;
// Rows that choose at random have about six clashes among the first 3.5 sqrt(columns).
constexpr Index kByChance = 3, kCrowded = 16;
// Of seven sampled entries, this many repeat where about a third have one value, and where most do.
constexpr Index kTiedRepeats = 2, kPlateauRepeats = 5;
// An auction and the paths after it take about as long as this many steps a row.
constexpr double kAuctionSteps = 8;
// Shortlists that need more scans a row than this are of no use.
constexpr Index kMostScansPerRow = 10;

Effort solve_by_shortlists(const Costs& costs, const SolveOptions& options, Assignment out,
                           Context& context) {
  const Transport plan = solve_transport(costs, Vector<Id>(costs.rows, 1),
                                         Vector<Id>(costs.columns, 1), options, context);
  for (const Flow& flow : plan.flows) out.column_of[flow.row] = flow.column;
  std::copy(plan.row_duals.begin(), plan.row_duals.end(), out.row_duals);
  std::copy(plan.column_duals.begin(), plan.column_duals.end(), out.column_duals);
  return plan.effort;
}

// Whether a third of the sampled shortlists end in the middle of a long run of equal costs.
bool lists_end_in_ties(const DenseCosts& costs, Context& context) {
  constexpr Index kSample = 12;
  const Vector<Id> rows = spread_over(costs.rows, kSample);
  const Vector<double> zeros(costs.columns, 0.0);
  Shortlists lists(costs.rows, 0);
  lists.make_room(rows, costs.list_width());
  costs.scan(rows, zeros.data(), lists, context);
  Vector<double> entries(costs.columns);
  const auto tied = [&](Id i) {
    costs.read_row(i, entries.data());
    const double bound = lists.bound(i);
    return bound < kInfinity && std::count(entries.begin(), entries.end(), bound) > 4;
  };
  return 3 * std::count_if(rows.begin(), rows.end(), tied) >= rows.size();
}

// How many of seven sampled entries repeat the one before. Many make a plateau, as where far pairs
// all have the same large cost.
Index sampled_repeats(const DenseCosts& costs) {
  constexpr Index kSample = 8;
  const auto entry = [&](Index k) {
    return costs.at(k * costs.rows / kSample, (3 * k + 1) % kSample * costs.columns / kSample);
  };
  Index repeats = 0;
  for (Index k = 1; k < kSample; ++k) repeats += entry(k) == entry(k - 1);
  return repeats;
}

// Whether a few sampled entries are a row term plus a column term, so that all pairings tie.
bool is_additive(const DenseCosts& costs) {
  for (Index k = 1; k <= 4; ++k) {
    const Index i = scramble(k) % costs.rows, j = scramble(k + 4) % costs.columns;
    const double sum = costs.at(0, 0) + costs.at(i, j), other = costs.at(i, 0) + costs.at(0, j);
    if (!(std::abs(sum - other) <= 0x1p-48 * (std::abs(sum) + std::abs(other)))) return false;
  }
  return true;
}

class DenseSolve {
 public:
  DenseSolve(const DenseCosts& costs, Assignment out, Context& context)
      : costs_(costs),
        out_(out),
        context_(context),
        paths_(costs, kInfinity, out, effort_, context) {}

  Effort run() {
    const bool square = costs_.rows == costs_.columns;
    const bool presolve_first = costs_.rows >= kRowsToPresolveFirst;
    if (presolve_first && (by_chain() || by_copies())) return effort_;
    if (suits_shortlists() && by_shortlists()) return effort_;

    effort_.took(Route::dense_paths);
    // In a small square, column minima cost less than finding out whether they are needed.
    const bool opened = square && !presolve_first && from_column_minima();
    if (!opened && costs_.rows >= kFewestCrowdedRows) {
      const Index clashes = place_first_rows();
      const bool crowded = clashes >= kCrowded && 3 * paths_.unplaced() > costs_.columns;
      if (crowded && !presolve_first && by_chain()) return effort_;
      if (square && crowded) {
        paths_.restart_from_column_minima(0);
      } else if (square && presolve_first &&
                 (clashes >= kByChance || (!fits_cache() && choices_are_mutual()))) {
        from_column_minima();
      }
    }
    if (square && costs_.rows >= kFewestHardRows) {
      if (const double length = place_while_easy(); length > 0) by_auction(length);
    }
    finish();
    return effort_;
  }

 private:
  bool fits_cache() const {
    const Index entry_bytes = std::max<Index>(costs_.matrix.column_step, 4);
    return costs_.rows * costs_.columns * entry_bytes <= kMostCachedBytes;
  }

  bool suits_shortlists() const {
    return !fits_cache() && kRowsPerSpare * (costs_.columns - costs_.rows) < costs_.rows &&
           !is_additive(costs_) && !lists_end_in_ties(costs_, context_);
  }

  bool by_chain() {
    const Chain chain =
        walk_chain(costs_, Vector<Id>(costs_.rows, 1), Vector<Id>(costs_.columns, 1), context_);
    if (!chain.exact) return false;
    effort_.took(Route::chain);
    paths_.restart(chain.prices.data());
    for (Index i = 0; i < costs_.rows; ++i) paths_.try_place(i, chain.partners[i], chain.rounding);
    if (paths_.unplaced() == 0) return finish(), true;
    paths_.restart(nullptr);
    return false;
  }

  bool by_copies() {
    const auto effort = solve_without_copies(costs_, out_, context_);
    if (effort) effort_ += *effort;
    return effort.has_value();
  }

  bool by_shortlists() {
    try {
      SolveOptions options;
      options.most_scans = kMostScansPerRow * costs_.columns;
      effort_ += solve_by_shortlists(costs_, options, out_, context_);
      return true;
    } catch (const ListsAreUseless&) {
      effort_.took(Route::shortlists);
      return false;
    }
  }

  // They help unless a few rows are the cheapest for most columns, or they would break up a
  // plateau. In a small matrix, whose paths are short, milder ties already make them a waste.
  bool from_column_minima() {
    return sampled_repeats(costs_) < (fits_cache() ? kTiedRepeats : kPlateauRepeats) &&
           !is_additive(costs_) && paths_.restart_from_column_minima(costs_.rows / 2);
  }

  // Whether most of a few placed rows are also their columns' first choice. Then column minima
  // place the easy rows, and leave prices that shorten the others' paths. Out of the cache, that
  // pass costs no more than one by rows.
  bool choices_are_mutual() const {
    constexpr Index kSample = 6;
    Index mutual = 0;
    for (Index i = 0; i < kSample; ++i) {
      const Index j = out_.column_of[i];
      const double own = costs_.at(i, j);
      Index rival = 0;
      while (rival < costs_.rows && (rival == i || costs_.at(rival, j) > own)) ++rival;
      mutual += rival == costs_.rows;
    }
    return 2 * mutual >= kSample;
  }

  // Returns how often they wanted the same columns.
  Index place_first_rows() {
    const Index rows = std::lround(3.5 * std::sqrt(costs_.columns));
    Index clashes = 0;
    for (Index k = 0; k < rows && paths_.unplaced() > 0 && clashes < kCrowded; ++k) {
      clashes += paths_.place_next() - 1;
    }
    return clashes;
  }

  // Stops if the rest would take longer than an auction, at the present pace, and then returns the
  // typical length of the last paths. Long runs of ties do not count: no price spares them.
  double place_while_easy() {
    constexpr double kMemory = 8;  // searches
    constexpr Index kTiesPerClimb = 4;
    const double allowed = kAuctionSteps * static_cast<double>(costs_.rows);
    double pace = 0, length = 0;
    while (paths_.unplaced() > 0) {
      if (pace * static_cast<double>(paths_.unplaced()) > allowed) return length;
      const Index steps = paths_.place_next();
      const Index priced = std::min(steps, kTiesPerClimb * paths_.last_climbs());
      pace += (static_cast<double>(priced) - pace) / kMemory;
      length += (paths_.last_length() - length) / kMemory;
    }
    return 0;
  }

  void by_auction(double length) {
    Vector<double> prices(paths_.prices(), paths_.prices() + costs_.columns);
    run_dense_auction(costs_, length, prices, effort_, context_);
    paths_.restart(prices.data());
  }

  void finish() {
    paths_.place_all();
    if (paths_.write_duals()) return;
    // From zero, paths alone raise each price no further than they must.
    effort_.took(Route::restart);
    paths_.restart(nullptr);
    paths_.place_all();
    paths_.write_duals();
  }

  const DenseCosts& costs_;
  const Assignment out_;
  Context& context_;
  Effort effort_;
  DensePaths paths_;
};

}  // namespace

Effort solve_assignment(const Costs& costs, const SolveOptions& options, Assignment out,
                        Context& context) {
  if (costs.rows == 0) return std::fill_n(out.column_duals, costs.columns, 0.0), Effort{};
  if (costs.dense() && options.limit < kInfinity) {
    // Every other route would give a price to a column that may then be left.
    Effort effort;
    effort.took(Route::dense_paths);
    DensePaths paths(*costs.dense(), options.limit, out, effort, context);
    paths.place_all();
    paths.write_duals();
    return effort;
  }
  if (costs.dense() && !options.always_auction)
    return DenseSolve(*costs.dense(), out, context).run();
  try {
    return solve_by_shortlists(costs, options, out, context);
  } catch (const ListsAreUseless&) {
    return solve_mirrored(*costs.sparse(), out, context);
  }
}

}  // namespace unshuffle
