#include "core/fit/candidates.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/assignment/sources/factored_costs.hpp"
#include "core/assignment/sources/selector.hpp"
#include "core/fit/pool.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsAtOnce = 16;
constexpr Index kColumnsAtOnce = 1024;
constexpr Index kRowsPerTask = 256;

// In a large pool a row scores only its nearest columns, which the filter finds, and a random
// window of the others, each of which then stands for many.
constexpr Index kSmallestThinnedPool = 4096;
constexpr Index kFewestThinnedRows = 128;
constexpr Index kThinning = 16, kShortestWindow = 768;
constexpr Index kSpareNearest = 32;  // beyond the number of candidates
constexpr Index kHastyNearest = 6;
// The window also stands for the columns that cost this much more than a row's best, or than its
// home, which the prior favours over any one of them.
constexpr double kBeyondBest = 15, kBeyondHome = 4;
// A list of nearest columns is flat if its last has this share of their mean weight.
constexpr double kFlat = 0.3;

class Sampler {
 public:
  Sampler(const PairScore& score, Vector<Id> rows, const Id* members, Index size,
          const Proposal& proposal, const Candidates& out, bool thin, Context& context)
      : score_(score),
        proposal_(proposal),
        out_(out),
        rows_(std::move(rows)),
        pool_(score.right, members, size, proposal.handicaps,
              thin ? std::max(proposal.hasty ? 0 : size / kThinning, kShortestWindow) : size),
        nearest_(rows_.size(), !thin            ? 0
                               : proposal.hasty ? kHastyNearest
                                                : out.columns.columns + kSpareNearest) {
    if (!thin) return;
    // Neighbours share a window, so they must have nothing else in common.
    std::sort(rows_.begin(), rows_.end(),
              [&](Id a, Id b) { return proposal.keys[a] < proposal.keys[b]; });
    limit_nearest();
    const Vector<double> prices(size, 0.0);
    FactoredCosts(OwnedSide(score.left, rows_), OwnedSide(score.right, pool_.members.data(), size))
        .scan(sequence(rows_.size()), prices.data(), nearest_, context);
    nearest_noise_ = noise_table(size, 1);
  }

  // Returns the rows for which the window was too thin.
  Vector<Id> run(Context& context) const {
    Vector<Id> left = rows_;
    const double work = 3.0 * static_cast<double>(rows_.size() * pool_.window);
    context.for_ranges(rows_.size(), kRowsPerTask, work,
                       [&](Index begin, Index end) { sample_rows(begin, end, left, context); });
    left.erase(std::remove(left.begin(), left.end(), kNone), left.end());
    return left;
  }

 private:
  void limit_nearest() {
    Vector<double> ceilings;
    double reach = 0;
    for (const Id i : rows_) {
      const Id home = proposal_.homes[i];
      const double own = home == kNone ? kInfinity : pair_cost(score_.left, i, score_.right, home);
      ceilings.push_back(score_.raised(i, own, kBeyondHome));
      const double typical = score_.scales ? 2 * score_.scales[i] : 0;  // of a true pair
      reach = std::max(reach, score_.raised(i, typical, kBeyondBest) - typical);
    }
    nearest_.set_ceilings(std::move(ceilings));
    nearest_.set_reach(reach);
  }

  // Writes the proposal's cost of every pair of these rows and the window that starts at `start`.
  void score_window(const Id* ids, Index rows, Index start, Table<double> out) const {
    const OwnedSide left(score_.left, ids, rows);
    const Side all = pool_.side->view();
    Vector<double> tile(rows * std::min(kColumnsAtOnce, pool_.window));
    for (Index done = 0; done < pool_.window; done += kColumnsAtOnce) {
      const Index first = start + done, count = std::min(kColumnsAtOnce, pool_.window - done);
      fill_costs(left.view(), 0, rows, all.slice(first, count), tile.data());
      const double *handicaps = &pool_.handicaps[first], sharpness = proposal_.sharpness;
      for (Index r = 0; r < rows; ++r) {
        double *costs = &tile[r * count], *target = out[r] + done;
        // The weights of a sample allow for any error in the costs that drew it.
        if (score_.scales) {
          kernels().rough_student(costs, count, sharpness * score_.scales[ids[r]], score_.width,
                                  handicaps, target);
        } else {
          for (Index j = 0; j < count; ++j) target[j] = sharpness * costs[j] + handicaps[j];
        }
      }
    }
  }

  void sample_rows(Index begin, Index end, Vector<Id>& left, Context& context) const {
    const Index length = pool_.window + nearest_.width();
    Selector selector(length, out_.columns.columns - 1);
    const std::unique_ptr<double[]> buffer(new double[std::min(end - begin, kRowsAtOnce) * length]);
    const Table<double> costs{buffer.get(), kRowsAtOnce, length};
    Vector<double> noise(length);
    for (Index first = begin; first < end; first += kRowsAtOnce) {
      context.poll();
      const Index rows = std::min(kRowsAtOnce, end - first);
      const Index start = pool_.thin() ? first * pool_.count / rows_.size() : 0;
      score_window(&rows_[first], rows, start, costs);
      for (Index r = 0; r < rows; ++r) {
        if (draw(first + r, start, costs[r], noise.data(), selector)) left[first + r] = kNone;
      }
    }
  }

  // `costs` holds the window's, and has room after them for the nearest columns'.
  bool draw(Index line, Index start, double* costs, double* noise, Selector& selector) const {
    const Id i = rows_[line], home = pool_.slot_of(proposal_.homes[i]);
    const Index window = pool_.window, key = proposal_.keys[i];
    double* near_costs = nearest_.costs(line);
    const Index near = nearest_.count(line);
    const Id* near_slots = nearest_.columns(line);
    const auto strike = [&](Index slot) {
      const Index within = slot - start + (slot < start ? pool_.count : 0);
      if (within < window) costs[within] = kInfinity;
    };
    if (home != kNone) strike(home);
    // The keys of one window's rows are close together, and its noise must not be.
    const double* all_noise = &pool_.noise[(pool_.thin() ? scramble(key) : key) % window];
    if (near > 0) all_noise = std::copy_n(all_noise, window, noise) - window;
    const bool cut_short =
        near > 0 &&
        nearest_.bound(line) < std::min(nearest_.ceiling(line), near_costs[0] + nearest_.reach());
    score_.convert(i, near_costs, near);
    for (Index k = 0; k < near; ++k) {
      const Id slot = near_slots[k];
      strike(slot);
      const double cost = proposal_.sharpness * near_costs[k] + pool_.handicaps[slot];
      costs[window + k] = slot == home ? kInfinity : cost;
      noise[window + k] = nearest_noise_[key % pool_.count + slot];
    }

    Id* chosen = out_.columns[i] + 1;
    const auto [found, bound] = selector.select(costs, 1, all_noise, window + near, 0, chosen);
    const double thinning = -std::log(pool_.share);
    if (cut_short && !proposal_.hasty && starved(near_costs, near, bound + thinning)) {
      std::fill_n(chosen, found, kNone);
      return false;
    }
    for (Index k = 0; k < found; ++k) {
      const Id at = chosen[k];
      out_.log_weights[i][k + 1] = std::max(costs[at] - bound, at < window ? thinning : 0);
      chosen[k] = pool_.members[at < window ? start + at : near_slots[at - window]];
    }
    return true;
  }

  // Whether columns past the nearest both matter and deserve more draws than the window gives, as
  // when a few hundred are alike. Those that cost less than `limit` do deserve more.
  bool starved(const double* near_costs, Index count, double limit) const {
    const double last = proposal_.sharpness * near_costs[count - 1];
    if (last + pool_.least_handicap >= limit) return false;
    double total = 0;
    for (Index k = 0; k < count; ++k) total += std::exp(last - proposal_.sharpness * near_costs[k]);
    return kFlat * total < static_cast<double>(count);
  }

  const PairScore& score_;
  const Proposal& proposal_;
  const Candidates& out_;
  Vector<Id> rows_;
  Pool pool_;
  Shortlists nearest_;  // a line for each of `rows_`, which lists slots of the pool
  Vector<double> nearest_noise_;
};

void sample_block(const PairScore& score, const Id* ids, Index count, const Id* members, Index size,
                  const Proposal& proposal, const Candidates& out, Context& context) {
  const Index width = out.columns.columns;
  bool all_fit = true;
  for (Index r = 0; r < count; ++r) {
    const Id i = ids[r], home = proposal.homes[i];
    std::fill_n(out.columns[i], width, kNone);
    std::fill_n(out.log_weights[i], width, 0.0);
    out.columns[i][0] = home;
    all_fit = all_fit && size + (home == kNone) <= width;
  }
  if (all_fit) {
    for (Index r = 0; r < count; ++r) {
      std::remove_copy(members, members + size, out.columns[ids[r]] + 1, proposal.homes[ids[r]]);
    }
    return;
  }
  Vector<Id> rows(ids, ids + count);
  const auto sample = [&](bool thin) {
    rows =
        Sampler(score, std::move(rows), members, size, proposal, out, thin, context).run(context);
  };
  if (size >= kSmallestThinnedPool && count >= kFewestThinnedRows &&
      score.left.coupled.columns == 0) {
    sample(/*thin=*/true);
  }
  if (!rows.empty()) sample(/*thin=*/false);
}

}  // namespace

void sample_candidates(const PairScore& score, Grouping rows, Grouping columns,
                       const Proposal& proposal, const Candidates& out, Context& context) {
  for_each_block(rows, context, [&](Index b) {
    sample_block(score, rows.of(b), rows.size(b), columns.of(b), columns.size(b), proposal, out,
                 context);
  });
}

void score_candidates(const PairScore& score, Table<const Id> columns, Table<double> out,
                      Context& context) {
  const double work =
      static_cast<double>(columns.rows * columns.columns * (20 + score.left.factors.columns)) / 4;
  context.for_ranges(columns.rows, kRowsPerTask, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      for (Index k = 0; k < columns.columns; ++k) {
        if (const Id next = columns[std::min(i + 1, end - 1)][k]; next != kNone) {
          score.right.prefetch(next);
        }
        const Id j = columns[i][k];
        out[i][k] = j == kNone ? kInfinity : pair_cost(score.left, i, score.right, j);
      }
      score.convert(i, out[i], columns.columns);
    }
  });
}

void log_sums(Matrix costs, double power, const double* log_weights, double* out,
              Context& context) {
  const auto work = static_cast<double>(2 * costs.rows * costs.columns);
  context.for_ranges(costs.rows, kRowsPerTask, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const double* own = log_weights ? log_weights + i * costs.columns : nullptr;
      out[i] = kernels().log_sum(costs[i], power, own, costs.columns);
    }
  });
}

}  // namespace unshuffle
