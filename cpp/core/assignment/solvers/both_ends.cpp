#include "core/assignment/solvers/both_ends.hpp"

#include <optional>

#include "core/assignment/solvers/backward.hpp"

namespace unshuffle {
namespace {

// Enough for the many paths that only undo one clash. Each round allows half as many again.
constexpr Index kFirstSteps = 8;
// A backward step needs a scan far more often, so that side gets fewer.
constexpr Index kStepsPerBackwardStep = 4;
// Every free column needs a scan. With one in this many to spare, the paths are short without.
constexpr Index kColumnsPerSpare = 16;

}  // namespace

bool search_from_both_ends(Market& market, PathSearch& paths, Index delay,
                           const std::function<bool(Index)>& persist) {
  const Index start = market.effort.steps;
  const bool roomy = kColumnsPerSpare * market.padding() > market.units;
  std::optional<BackwardSearch> backward;
  for (Index steps = kFirstSteps;; steps += steps / 2) {
    paths.run_round(steps);
    if (paths.unplaced() == 0) return paths.run(kNoBudget);
    const Index spent = market.effort.steps - start;
    if (!persist(spent)) return false;
    if (roomy || spent < delay) continue;
    if (!backward) backward.emplace(market);
    backward->run(paths.flows(), steps * paths.unplaced() / kStepsPerBackwardStep);
  }
}

}  // namespace unshuffle
