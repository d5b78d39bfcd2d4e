#include "core/fit/matchings.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr double kTiny = 1e-90;  // the least weight or scale, so that products of three are normal
constexpr double kBalanced = 0.05;  // the error in a column's total at which scaling stops
constexpr Index kEdgesPerSlab = 100000;
constexpr Index kMostSlabs = 4;
constexpr Index kRowsPerTask = 4096;
// Where moves are longer than this on average, fewer rows start one: each does the work of many.
constexpr double kStepsPerRow = 32;

// What a row draws from: its edges, and with the remainder no column.
class Choices {
 public:
  Choices(const Graph& graph, Index scalings, double* scales, Context& context)
      : graph_(graph), scales_(scales), chances_(graph.starts[graph.rows]), alone_(graph.rows) {
    for_rows(context, [&](Index i) { weigh(i); });
    slabs_.resize(std::clamp<Index>(chances_.size() / kEdgesPerSlab, 1, kMostSlabs));
    for (Index step = 0; step < scalings && rescale(context) > kBalanced; ++step) {
    }
    for_rows(context, [&](Index i) { normalise(i); });
  }

  // The slot that a uniform number picks. If one is `skipped`, the number is below 1 - its chance.
  Id draw(Index i, double uniform, Id skipped = kNone) const {
    const double* chances = chances_.data() + graph_.starts[i];
    for (Id slot = 0; slot < graph_.starts[i + 1] - graph_.starts[i]; ++slot) {
      if (slot != skipped && (uniform -= chances[slot]) < 0) return slot;
    }
    return kNone;
  }

  float chance_of_leaving(Index i, Id slot) const {
    return static_cast<float>(1 - (slot == kNone ? alone_[i] : chances_[graph_.starts[i] + slot]));
  }

  // What the scales add to the chance of a pairing that leaves this column free.
  double slack(Id j) const { return j == kNone ? 1 : free(j) * scales_[j]; }

 private:
  template <class Task>
  void for_rows(Context& context, Task task) {
    const double work = 5.0 * static_cast<double>(chances_.size());
    context.for_ranges(graph_.rows, kRowsPerTask, work, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) task(i);
    });
  }

  double free(Index j) const { return std::max(graph_.free[j], kTiny); }

  void weigh(Index i) {
    const Index first = graph_.starts[i], last = graph_.starts[i + 1];
    double top = std::max(graph_.log_alone[i], std::numeric_limits<double>::lowest());
    for (Index e = first; e < last; ++e) top = std::max(top, graph_.log_weights[e]);
    for (Index e = first; e < last; ++e) chances_[e] = graph_.log_weights[e] - top;
    kernels().exp(chances_.data() + first, last - first);
    alone_[i] = std::max(std::exp(graph_.log_alone[i] - top), kTiny);
  }

  double row_scale(Index i) const {
    double total = alone_[i];
    for (Index e = graph_.starts[i]; e < graph_.starts[i + 1]; ++e) {
      total += chances_[e] * scales_[graph_.columns[e]];
    }
    return 1 / total;
  }

  // One step of Sinkhorn's. Returns the largest error in a column's total before it.
  double rescale(Context& context) {
    const Index count = slabs_.size();
    context.for_each(count, 4.0 * static_cast<double>(chances_.size()), [&](Index s) {
      Vector<double>& offers = slabs_[s];
      offers.assign(graph_.column_count, 0.0);
      for (Index i = s * graph_.rows / count; i < (s + 1) * graph_.rows / count; ++i) {
        const double scale = row_scale(i);
        for (Index e = graph_.starts[i]; e < graph_.starts[i + 1]; ++e) {
          offers[graph_.columns[e]] += chances_[e] * scale;
        }
      }
    });
    double error = 0;
    for (Index j = 0; j < graph_.column_count; ++j) {
      double offered = free(j);
      for (const Vector<double>& offers : slabs_) offered += offers[j];
      error = std::max(error, std::abs(offered * scales_[j] - 1));
      scales_[j] = std::clamp(1 / offered, kTiny, 1 / kTiny);
    }
    return error;
  }

  void normalise(Index i) {
    const double scale = row_scale(i);
    alone_[i] *= scale;
    for (Index e = graph_.starts[i]; e < graph_.starts[i + 1]; ++e) {
      chances_[e] *= scales_[graph_.columns[e]] * scale;
    }
  }

  const Graph& graph_;
  double* scales_;
  Vector<double> chances_;  // plain weights, until they are normalised
  Vector<double> alone_;
  Vector<Vector<double>> slabs_;
};

class Chain {
 public:
  Chain(const Graph& graph, const Choices& choices, Id* slots, std::uint64_t seed)
      : graph_(graph),
        choices_(choices),
        slots_(slots),
        holders_(graph.column_count, kNone),
        leaving_(graph.rows),
        since_(graph.rows, 0),
        state_(scramble(seed)) {
    for (Index i = 0; i < graph.rows; ++i) {
      if (slots[i] != kNone) holders_[column(i)] = static_cast<Id>(i);
      leaving_[i] = choices.chance_of_leaving(i, slots[i]);
    }
  }

  // Returns, for each edge, after how many of the counted sweeps it was held.
  Vector<Id> run(const Schedule& schedule, Context& context) {
    double starting = 1;
    for (Index k = 0; k < schedule.burn_in; ++k) {
      const double steps = static_cast<double>(sweep(starting, context));
      const double allowed = kStepsPerRow * static_cast<double>(graph_.rows);
      starting = std::min(starting * allowed / std::max(steps, 1.0), 1.0);
    }
    counts_.assign(graph_.starts[graph_.rows], 0);
    for (; now_ < schedule.sweeps; ++now_) sweep(starting, context);
    for (Index i = 0; i < graph_.rows; ++i) credit(i, slots_[i]);
    return std::move(counts_);
  }

 private:
  struct Step {
    Id row;
    Id slot;  // what it held before
  };

  double uniform() {
    return static_cast<double>(scramble(state_ += 0x9e3779b97f4a7c15ULL) >> 11) * 0x1p-53;
  }

  Id column(Index i) const {
    return slots_[i] == kNone ? kNone : graph_.columns[graph_.starts[i] + slots_[i]];
  }

  void credit(Index i, Id slot) {
    const Id sweeps = now_ - std::exchange(since_[i], now_);
    if (sweeps > 0 && slot != kNone) counts_[graph_.starts[i] + slot] += sweeps;
  }

  // Returns the number of steps. A move is undone from its other end, so rows cannot take turns.
  Index sweep(double starting, Context& context) {
    Index steps = 0, polled = 0;
    context.poll();
    const double rows = static_cast<double>(graph_.rows);
    for (Index left = static_cast<Index>(std::ceil(starting * rows)); left > 0; --left) {
      const Id i = static_cast<Id>(uniform() * rows);
      const double first = uniform();
      if (first >= leaving_[i]) continue;
      steps += move(i, first);
      if (steps > polled + 1000000) {
        context.poll();
        polled = steps;
      }
    }
    return steps;
  }

  Index move(Id row, double first) {
    // A chain and its reverse are equally long, so giving up on long ones biases nothing.
    const Index longest = 256 + 4 * graph_.rows;
    const Id freed = column(row);
    if (freed != kNone) holders_[freed] = kNone;
    path_.clear();
    Id taken = kNone;
    for (double u = first; row != kNone && path_.size() < longest; u = uniform()) {
      const Id skipped = path_.empty() ? slots_[row] : kNone;
      path_.push_back({row, slots_[row]});
      slots_[row] = choices_.draw(row, u, skipped);
      taken = column(row);
      row = taken == kNone ? kNone : std::exchange(holders_[taken], row);
    }
    if (row == kNone && uniform() * choices_.slack(taken) < choices_.slack(freed)) {
      for (const auto [moved, slot] : path_) {
        credit(moved, slot);
        leaving_[moved] = choices_.chance_of_leaving(moved, slots_[moved]);
      }
    } else {
      undo();
    }
    return path_.size();
  }

  void undo() {
    for (const Step step : path_) {
      if (const Id j = column(step.row); j != kNone) holders_[j] = kNone;
    }
    for (Index k = path_.size(); k-- > 0;) slots_[path_[k].row] = path_[k].slot;
    for (const Step step : path_) {
      if (const Id j = column(step.row); j != kNone) holders_[j] = step.row;
    }
  }

  const Graph& graph_;
  const Choices& choices_;
  Id* slots_;
  Vector<Id> holders_;
  Vector<float> leaving_;
  Vector<Id> since_;  // each row's first sweep that has not been credited to its edge
  Vector<Id> counts_;
  Vector<Step> path_;
  Id now_ = 0;
  std::uint64_t state_;
};

}  // namespace

void sample_matchings(const Graph& graph, const Schedule& schedule, const Chains& chains,
                      double* shares, Context& context) {
  const Choices choices(graph, schedule.scalings, chains.scales, context);
  const Index count = chains.slots.rows, edges = graph.starts[graph.rows];
  Vector<Vector<Id>> counts(count);
  const Index visits = count * graph.rows * (schedule.burn_in + schedule.sweeps);
  context.for_each(count, 10.0 * static_cast<double>(visits), [&](Index c) {
    const std::uint64_t seed = scramble(schedule.seed) + static_cast<std::uint64_t>(c);
    counts[c] = Chain(graph, choices, chains.slots[c], seed).run(schedule, context);
  });
  const double unit = 1 / static_cast<double>(std::max<Index>(count * schedule.sweeps, 1));
  for (Index e = 0; e < edges; ++e) {
    Index total = 0;
    for (const Vector<Id>& held : counts) total += held[e];
    shares[e] = static_cast<double>(total) * unit;
  }
}

}  // namespace unshuffle
