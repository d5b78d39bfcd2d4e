#include "core/fit/matchings.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr double kLeastWeight =
    1e-90;  // the least weight or scale, so that products of three are normal
constexpr double kBalanced = 0.05;  // the error in a column's total at which scaling stops
constexpr Index kEdgesPerScalingSlab = 100000;
constexpr Index kMostScalingSlabs = 4;
constexpr Index kRowsPerScalingTask = 4096;
constexpr Index kAhead = 8;
// Where moves are longer than this on average, fewer rows start one: each does the work of many.
constexpr double kStepsPerRow = 8;

struct Edges {
  std::int64_t first = 0;
  Id count = 0;
  Id row = kNone;
};

struct Pick {
  Id slot = kNone;
  Id column = kNone;
};

// What a row draws from: its edges, and with the remainder no column.
class Choices {
 public:
  Choices(const Graph& graph, Index scalings, double* scales, Context& context)
      : graph_(graph), scales_(scales), chances_(graph.starts[graph.rows]), alone_(graph.rows) {
    for_rows(context, [&](Index i) { weigh(i); });
    slabs_.resize(std::clamp<Index>(chances_.size() / kEdgesPerScalingSlab, 1, kMostScalingSlabs));
    for (Index step = 0; step < scalings && rescale(context) > kBalanced; ++step) {
    }
    for_rows(context, [&](Index i) { normalise(i); });
  }

  Edges edges(Index i) const {
    const std::int64_t first = graph_.starts[i];
    return {first, static_cast<Id>(graph_.starts[i + 1] - first), static_cast<Id>(i)};
  }

  // What a uniform number picks. If a slot is `skipped`, the number is below 1 - its chance.
  Pick draw(const Edges& edges, double uniform, Id skipped = kNone) const {
    const double* chances = chances_.data() + edges.first;
    const Id* columns = graph_.columns + edges.first;
    __builtin_prefetch(columns);
    for (Id slot = 0; slot < edges.count; ++slot) {
      if (slot != skipped && (uniform -= chances[slot]) < 0) return {slot, columns[slot]};
    }
    return {};
  }

  float chance_of_leaving(const Edges& edges, Id slot) const {
    const double chance = slot == kNone ? alone_[edges.row] : chances_[edges.first + slot];
    return static_cast<float>(1 - chance);
  }

  // What the scales add to the chance of a pairing that leaves this column free.
  double slack(Id j) const { return j == kNone ? 1 : free(j) * scales_[j]; }

 private:
  template <class Task>
  void for_rows(Context& context, Task task) {
    const double work = 5.0 * static_cast<double>(chances_.size());
    context.for_ranges(graph_.rows, kRowsPerScalingTask, work, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) task(i);
    });
  }

  double free(Index j) const { return std::max(graph_.free[j], kLeastWeight); }

  void weigh(Index i) {
    const Index first = graph_.starts[i], last = graph_.starts[i + 1];
    double top = std::max(graph_.log_alone[i], std::numeric_limits<double>::lowest());
    for (Index e = first; e < last; ++e) top = std::max(top, graph_.log_weights[e]);
    for (Index e = first; e < last; ++e) chances_[e] = graph_.log_weights[e] - top;
    kernels().exp(chances_.data() + first, last - first);
    alone_[i] = std::max(std::exp(graph_.log_alone[i] - top), kLeastWeight);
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
      scales_[j] = std::clamp(1 / offered, kLeastWeight, 1 / kLeastWeight);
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

class EvictionChain {
 public:
  EvictionChain(const Graph& graph, const Choices& choices, Id* slots, std::uint64_t seed)
      : graph_(graph),
        choices_(choices),
        slots_(slots),
        rows_(graph.rows),
        holders_(graph.column_count),
        counts_(graph.starts[graph.rows], 0),
        state_(scramble(seed)) {
    for (Index i = 0; i < graph.rows; ++i) {
      const Edges edges = choices.edges(i);
      const Pick held{slots[i], slots[i] == kNone ? kNone : graph.columns[edges.first + slots[i]]};
      rows_[i] = {held, choices.chance_of_leaving(edges, held.slot), 0};
      seat(edges);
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
    for (; now_ < schedule.sweeps; ++now_) sweep(starting, context);
    for (Index i = 0; i < graph_.rows; ++i) {
      slots_[i] = rows_[i].held.slot;
      credit(choices_.edges(i), slots_[i]);
    }
    return std::move(counts_);
  }

 private:
  struct Row {
    Pick held;
    float leaving;  // the chance that it would draw something else
    Id since;       // its first sweep that has not been credited to an edge
  };

  // A row draws in advance what it will pick when it is evicted. A move then waits for memory once
  // in each step, and not three times.
  struct Holder {
    Edges edges;
    Pick next;
  };

  struct Step {
    Edges edges;
    Pick before;
  };

  double uniform() {
    return static_cast<double>(scramble(state_ += 0x9e3779b97f4a7c15ULL) >> 11) * 0x1p-53;
  }

  Holder holder(const Edges& edges) { return {edges, choices_.draw(edges, uniform())}; }

  void seat(const Edges& edges) {
    if (const Id j = rows_[edges.row].held.column; j != kNone) holders_[j] = holder(edges);
  }

  void credit(const Edges& edges, Id slot) {
    const Id sweeps = now_ - std::exchange(rows_[edges.row].since, now_);
    if (sweeps > 0 && slot != kNone) counts_[edges.first + slot] += sweeps;
  }

  // Returns the number of steps. A move is undone from its other end, so rows cannot take turns.
  Index sweep(double starting, Context& context) {
    Index steps = 0, polled = 0;
    context.poll();
    const double rows = static_cast<double>(graph_.rows);
    // Rows are drawn ahead of their turn, so that their data are in the cache by then.
    Id coming[kAhead];
    for (Id& row : coming) row = static_cast<Id>(uniform() * rows);
    for (Index left = static_cast<Index>(std::ceil(starting * rows)); left > 0; --left) {
      const Id i = std::exchange(coming[left % kAhead], static_cast<Id>(uniform() * rows));
      __builtin_prefetch(rows_.data() + coming[left % kAhead]);
      __builtin_prefetch(graph_.starts + coming[left % kAhead]);
      const double first = uniform();
      if (first >= rows_[i].leaving) continue;
      steps += move(choices_.edges(i), first);
      if (steps > polled + 1000000) {
        context.poll();
        polled = steps;
      }
    }
    return steps;
  }

  Index move(const Edges& starter, double first) {
    // A chain and its reverse are equally long, so giving up on long ones biases nothing.
    const Index longest = 256 + 4 * graph_.rows;
    const auto [slot, freed] = rows_[starter.row].held;
    if (freed != kNone) holders_[freed] = {};
    Holder mover{starter, choices_.draw(starter, first, slot)};
    Id taken = kNone;
    for (path_.clear(); mover.edges.row != kNone;) {
      taken = mover.next.column;
      if (taken != kNone) __builtin_prefetch(holders_.data() + taken);
      __builtin_prefetch(counts_.data() + mover.edges.first);
      path_.push_back({mover.edges, std::exchange(rows_[mover.edges.row].held, mover.next)});
      if (path_.size() > longest) break;
      mover = taken == kNone ? Holder{} : std::exchange(holders_[taken], holder(mover.edges));
    }
    if (mover.edges.row == kNone && uniform() * choices_.slack(taken) < choices_.slack(freed)) {
      for (const auto& [edges, before] : path_) {
        credit(edges, before.slot);
        rows_[edges.row].leaving = choices_.chance_of_leaving(edges, rows_[edges.row].held.slot);
      }
    } else {
      if (mover.edges.row != kNone) rows_[mover.edges.row].held = {};  // it was never seated
      undo();
    }
    return path_.size();
  }

  void undo() {
    for (const Step& step : path_) {
      if (const Id j = rows_[step.edges.row].held.column; j != kNone) holders_[j] = {};
    }
    for (Index k = path_.size(); k-- > 0;) rows_[path_[k].edges.row].held = path_[k].before;
    for (const Step& step : path_) seat(step.edges);
  }

  const Graph& graph_;
  const Choices& choices_;
  Id* slots_;
  Vector<Row> rows_;
  Vector<Holder> holders_;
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
    counts[c] = EvictionChain(graph, choices, chains.slots[c], seed).run(schedule, context);
  });
  const double unit = 1 / static_cast<double>(std::max<Index>(count * schedule.sweeps, 1));
  for (Index e = 0; e < edges; ++e) {
    Index total = 0;
    for (const Vector<Id>& held : counts) total += held[e];
    shares[e] = static_cast<double>(total) * unit;
  }
}

}  // namespace unshuffle
