#include "core/assignment/stored_route.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/assignment/list_route.hpp"
#include "core/assignment/presolves/chain.hpp"
#include "core/assignment/presolves/coarse_prices.hpp"
#include "core/assignment/presolves/copies.hpp"
#include "core/assignment/presolves/samples.hpp"
#include "core/assignment/solvers/dense_auction.hpp"
#include "core/assignment/solvers/dense_paths.hpp"

namespace unshuffle {
namespace {

// With fewer than one spare column for so many rows, a rectangle behaves as a square does.
constexpr Index kRowsPerFewSpare = 16;
// Up to this size a matrix stays in the cache, and reading whole rows beats keeping shortlists.
constexpr Index kMostCachedBytes = 6 << 20;
// The same for a rectangle whose rows are read only two or three times.
constexpr Index kMostRereadBytes = 32 << 20;
// With a spare column for every so many rows, even the last paths are short.
constexpr Index kRowsPerSpare = 4;
// From this many rows, looking for a chain or for copies costs nothing beside the solve.
constexpr Index kRowsToPresolveFirst = 200;
// From this many, a hard matrix repays solving a sample of it.
constexpr Index kFewestSampledRows = 500;
// Below these, nothing repays starting again, from other prices or from an auction's.
constexpr Index kFewestCrowdedRows = 20;
constexpr Index kFewestHardRows = 100;
// Rows that choose at random have about six clashes among the first 3.5 sqrt(columns).
constexpr Index kByChance = 3, kCrowded = 16;
// Of seven sampled entries, this many repeat where about a third have one value, and where most do.
constexpr Index kTiedRepeats = 2, kPlateauRepeats = 5;
// An auction and the paths after it take about as long as this many steps a row.
constexpr double kAuctionSteps = 8;
// After this many a row, an auction is worth trying even on ties, where it and its paths take as
// long.
constexpr Index kMostTiedSteps = 128;
// Shortlists that need more scans a row than this are of no use.
constexpr Index kMostScansPerRow = 20;

class StoredSolve {
 public:
  StoredSolve(const DenseCosts& costs, const SolveOptions& options, Assignment out,
              Context& context)
      : costs_(costs),
        options_(options),
        out_(out),
        context_(context),
        spare_(costs.columns - costs.rows),
        paths_(costs, {options.limit}, out, effort_, context) {}

  Effort run() {
    if (open()) return effort_;
    effort_.took(Route::dense_paths);
    if (costs_.rows >= kFewestHardRows) {
      const double length = place_while_easy();
      if (length > 0 && reopen(length)) return effort_;
    }
    finish();
    return effort_;
  }

 private:
  // Chooses the prices that the paths start from. Returns true if another route has finished.
  bool open() {
    const bool large = costs_.rows >= kRowsToPresolveFirst;
    // Otherwise most paths soon end at a spare column, or with a row that stays out.
    const bool loose = !limit_is_tight(costs_, options_.limit);
    const bool contested = loose && kRowsPerFewSpare * spare_ < costs_.rows;
    if (options_.prices) guess_.assign(options_.prices, options_.prices + costs_.columns);
    if (large && contested && (by_chain() || by_copies())) return true;
    if (!guess_.empty()) {
      if (by_shortlists()) return true;
      return from_guess(), false;
    }
    // In a small square, column minima cost less than finding out whether they are needed.
    if (contested && !large && from_column_minima()) return false;
    if (!loose || costs_.rows < kFewestCrowdedRows) return false;

    const Index clashes = place_first_rows();
    const bool crowded = clashes >= kCrowded && 3 * paths_.unplaced() > costs_.rows;
    const bool few_spare = kRowsPerSpare * spare_ < costs_.rows;
    if (crowded && (by_chain() || by_copies())) return true;
    const bool rereads = contested || crowded || !fits_cache(kMostRereadBytes);
    if (few_spare && clashes > 0 && rereads && by_shortlists()) return true;
    if (crowded && few_spare) guess_from_sample();
    if (from_guess() || !contested) return false;
    if (crowded) {
      paths_.restart_from_column_minima(0);
    } else if (large && (clashes >= kByChance || (!fits_cache() && choices_are_mutual()))) {
      from_column_minima();
    }
    return false;
  }

  // The same once the paths have grown to this length, with the auction as the last resort.
  bool reopen(double length) {
    Vector<double> prices(paths_.prices(), paths_.prices() + costs_.columns);
    const bool had_guess = !guess_.empty();
    if (by_chain() || by_copies() || by_shortlists()) return true;
    guess_from_sample();
    if (!had_guess && from_guess()) {
      if ((length = place_while_easy()) == 0) return false;
      prices.assign(paths_.prices(), paths_.prices() + costs_.columns);
    }
    run_dense_auction(costs_, options_.limit, length, prices, effort_, context_);
    paths_.restart(prices.data());
    return false;
  }

  bool from_guess() {
    if (!guess_.empty()) paths_.restart(guess_.data());
    return !guess_.empty();
  }

  bool fits_cache(Index bytes = kMostCachedBytes) const {
    const Index entry_bytes = std::max<Index>(costs_.matrix.column_step, 4);
    return costs_.rows * costs_.columns * entry_bytes <= bytes;
  }

  // A chain that is not quite one leaves its prices as a guess.
  bool by_chain() {
    if (std::exchange(tried_chain_, true)) return false;
    const Vector<Id> rows(costs_.rows, 1), columns(costs_.columns, 1);
    Chain chain = walk_chain(costs_, rows, columns, kInfinity, context_);
    if (chain.prices.empty()) return false;
    const double least = *std::min_element(chain.prices.begin(), chain.prices.end());
    const auto would_leave = [&](Id i) {
      const Id j = chain.partners[i];
      return j != kNone && costs_.at(i, j) + (chain.prices[j] - least) > options_.limit;
    };
    const Vector<Id> all = sequence(options_.limit < kInfinity ? costs_.rows : 0);
    if (std::any_of(all.begin(), all.end(), would_leave))
      chain = walk_chain(costs_, rows, columns, options_.limit, context_);
    if (guess_.empty()) guess_ = chain.prices, nearly_chain_ = !guess_.empty();
    if (!chain.exact) return false;
    effort_.took(Route::chain);
    paths_.restart(chain.prices.data());
    for (Index i = 0; i < costs_.rows && paths_.try_place(i, chain.partners[i], chain.rounding);)
      ++i;
    if (paths_.unplaced() == 0) return finish(), true;
    paths_.restart(nullptr);
    return false;
  }

  void guess_from_sample() {
    if (!guess_.empty() || costs_.rows < kFewestSampledRows) return;
    guess_ = coarse_prices(costs_, Vector<Id>(costs_.rows, 1), Vector<Id>(costs_.columns, 1),
                           options_.limit, context_);
  }

  bool by_copies() {
    if (costs_.rows < kRowsToPresolveFirst || std::exchange(tried_copies_, true) ||
        !has_many_copies(costs_))
      return false;
    const auto effort = solve_without_copies(costs_, options_, out_, context_);
    if (effort) effort_ += *effort;
    return effort.has_value();
  }

  bool by_shortlists() {
    if (fits_cache() || std::exchange(tried_lists_, true) || is_additive(costs_) ||
        lists_end_in_ties(costs_, options_.limit, context_))
      return false;
    try {
      SolveOptions options = options_;
      options.most_scans = kMostScansPerRow * costs_.columns;
      if (!guess_.empty()) options.prices = guess_.data();
      options.keep_prices = nearly_chain_;
      effort_ += solve_by_lists(costs_, options, out_, context_);
      return true;
    } catch (ListsAreUseless& failure) {
      guess_ = std::move(failure.prices);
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
      if (j < 0) continue;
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
  // typical length of the last paths. Prices spare few ties, so long runs of them count only at
  // last.
  double place_while_easy() {
    constexpr double kMemory = 8;  // searches
    constexpr Index kTiesPerClimb = 4;
    const double allowed = kAuctionSteps * static_cast<double>(costs_.rows);
    double pace = 0, length = 0;
    while (paths_.unplaced() > 0) {
      if (pace * static_cast<double>(paths_.unplaced()) > allowed) return length;
      const Index steps = paths_.place_next();
      const bool patient = effort_.steps < kMostTiedSteps * costs_.rows;
      const Index priced = patient ? std::min(steps, kTiesPerClimb * paths_.last_climbs()) : steps;
      pace += (static_cast<double>(priced) - pace) / kMemory;
      length += (paths_.last_length() - length) / kMemory;
    }
    return 0;
  }

  void finish() {
    if (paths_.finish()) return;
    // From zero, paths alone raise each price no further than they must.
    effort_.took(Route::restart);
    paths_.restart(nullptr);
    paths_.finish();
  }

  const DenseCosts& costs_;
  const SolveOptions& options_;
  const Assignment out_;
  Context& context_;
  const Index spare_;
  Effort effort_;
  DensePaths paths_;
  Vector<double> guess_;
  bool tried_chain_ = false, tried_copies_ = false, tried_lists_ = false;
  bool nearly_chain_ = false;
};

}  // namespace

Effort solve_stored(const DenseCosts& costs, const SolveOptions& options, Assignment out,
                    Context& context) {
  return StoredSolve(costs, options, out, context).run();
}

}  // namespace unshuffle
