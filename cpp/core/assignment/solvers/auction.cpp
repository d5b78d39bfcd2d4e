#include "core/assignment/solvers/auction.hpp"

#include <algorithm>
#include <deque>
#include <utility>

#include "core/assignment/solvers/reverse_bids.hpp"
#include "core/assignment/solvers/scale.hpp"

namespace unshuffle {
namespace {

// Epsilon is measured against the typical spread of values on a shortlist. A larger one would
// move prices past the bounds and force scans; a smaller one would only slow the first phase.
constexpr double kFirstEpsilon = 1.0 / 64;
// Below this, further phases cost more than they save the path search.
constexpr double kLastEpsilon = 1e-4;
constexpr double kScaling = 8;
// A row may bid on a list whose bound is this many epsilons below its choice.
constexpr double kTolerance = 2;

// Epsilon is too small, and the phase a price war, if so many bids a row do not halve the unplaced
// rows, or it needs more scans than this. The last few rows are allowed more.
constexpr Index kBidsToHalve = 3;
constexpr Index kScansPerRow = 4;
constexpr Index kLastRows = 4, kMostHalvings = 12;
// Once a phase has ended, the prices are roughly right, and the next may take this many times more.
constexpr Index kLaterPatience = 4;
constexpr Index kMostPatience = 32;
constexpr int kMostPhases = 60;
// The last few rows of a phase raise every price. Where scans are dear, they are left to the paths.
constexpr Index kRowsPerUnplaced = 1000;
// On sparse costs, a phase of more bids a row than the first turns to reverse bids, and again after
// each so many more.
constexpr Index kBidsBeforeReverse = 5, kBidsBetweenReverses = 2;

// A pass over this many prices costs as much as a scan at the least.
constexpr Index kColumnsPerLift = 2048;
constexpr Index kLargestBatch = 8192;

class Auction {
 public:
  explicit Auction(Market& market)
      : market_(market),
        stock_(market.capacity, market.padding(), market.prices.data()),
        last_bids_(market.costs.rows),
        reverse_(market, stock_, last_bids_),
        in_batch_(market.costs.rows, false) {}

  void release_all() {
    stock_.release_all();
    ready_.clear();
    for (Id i = 0; i < market_.costs.rows; ++i) ready_.insert(ready_.end(), market_.supply[i], i);
    stale_.clear();
  }

  // Bids until the rows are placed, which returns true, or a price war is evident.
  bool bid(double epsilon, Index patience) {
    const Effort& effort = market_.effort;
    const Index units = market_.units, stretch = patience * kBidsToHalve * units;
    const Index tolerated = market_.costs.scans_are_dear() ? units / kRowsPerUnplaced : 0;
    const Index last_scan = effort.scans + patience * kScansPerRow * units;
    const Index last_bid = effort.bids + kMostHalvings * stretch;
    const Index scans_per_column = market_.costs.scans_per_column();
    Index next_look = effort.bids + stretch, left = units, last_reverse = effort.scans;
    Index next_reverse =
        market_.costs.sparse() ? effort.bids + kBidsBeforeReverse * units : kNoBudget;
    while (unplaced() > tolerated) {
      if (effort.scans > last_scan || effort.bids > last_bid) return false;
      if (effort.bids > next_look) {
        if (2 * unplaced() > left + kLastRows) return false;
        left = unplaced(), next_look += stretch;
      }
      if (effort.bids > next_reverse) {
        reverse_.run(epsilon, units / 2);
        next_reverse = effort.bids + kBidsBetweenReverses * units;
      }
      if (!ready_.empty()) {
        bid_round(epsilon);
      } else if (stale_.empty()) {
        while (stock_.shortfall() > 0) unseat(stock_.reserve_cheapest());
      } else {
        if (const Index spent = effort.scans - last_reverse;
            spent > scans_per_column * static_cast<Index>(stale_.size())) {
          reverse_.run(epsilon, 2 * spent / scans_per_column);
          last_reverse = effort.scans;
        }
        renew_batch(epsilon);
      }
    }
    reverse_.run(epsilon, (effort.scans - last_reverse) / scans_per_column);
    return true;
  }

  // The latest first.
  Vector<Sale> close() {
    stock_.lift_to_floor();
    Vector<std::pair<std::uint32_t, Sale>> timed;
    stock_.each_sale([&](Id i, Id j) { timed.push_back({last_bids_[i].time, {i, j}}); });
    std::sort(timed.begin(), timed.end(), [](auto& a, auto& b) { return a.first > b.first; });
    Vector<Sale> sales;
    for (const auto& [time, sale] : timed) sales.push_back(sale);
    return sales;
  }

 private:
  Index unplaced() const {
    return ready_.size() + static_cast<Index>(stale_.size()) + stock_.shortfall();
  }

  void unseat(Id row) {
    if (row != kNone) ready_.push_back(row);
  }

  // One bid from each ready row. They are known in advance, so their lists can be on the way.
  void bid_round(double epsilon) {
    constexpr Index kAhead = 4;
    round_.swap(ready_);
    ready_.clear();
    for (Index k = 0, end = round_.size(); k < end; ++k) {
      if (k + 2 * kAhead < end) {
        market_.lists.prefetch_line(round_[k + 2 * kAhead]);
        market_.lists.prefetch_list(round_[k + kAhead]);
      }
      place(round_[k], epsilon);
    }
  }

  // One bid. A row whose shortlist no longer nearly proves its choice waits for a scan instead.
  bool place(Id row, double epsilon) {
    double* prices = market_.prices.data();
    const Shortlists& lists = market_.lists;
    if (market_.padded()) {
      const double floor = stock_.floor();
      const Id* const listed = lists.columns(row);
      for (Index k = 0, end = lists.count(row); k < end; ++k)
        prices[listed[k]] = std::max(prices[listed[k]], floor);
    }
    const auto choice = lists.choose(row, prices);
    if (choice.column == kNone) throw Infeasible();
    if (choice.best > lists.bound(row) + kTolerance * epsilon) return stale_.push_back(row), false;
    if (++market_.effort.bids % 4096 == 0) market_.context.poll();
    const double margin = std::max(std::min(choice.second, lists.bound(row)) - choice.best, 0.0);
    const double raise = std::min(margin, kLargestRaise * epsilon) + epsilon;
    unseat(stock_.sell(row, choice.column, prices[choice.column] + raise));
    last_bids_[row] = {choice.column, static_cast<std::uint32_t>(market_.effort.bids)};
    return true;
  }

  // Scans are cheapest in bulk, but rows scanned together may all list the same few columns and
  // go stale again at once. The batch grows while that is rare and shrinks when it is not.
  void renew_batch(double epsilon) {
    const Index count = std::min<Index>(batch_, stale_.size());
    const Vector<Id> waiting(stale_.begin(), stale_.begin() + count);
    stale_.erase(stale_.begin(), stale_.begin() + count);
    Vector<Id> distinct;
    for (const Id row : waiting) {
      if (!in_batch_[row]) distinct.push_back(row);
      in_batch_[row] = true;
    }
    // A pass over the prices is worth it once there have been enough scans.
    if ((unlifted_ += distinct.size()) * kColumnsPerLift > market_.columns()) {
      if (market_.padded()) stock_.lift_to_floor();
      unlifted_ = 0;
    }
    market_.scan(distinct);
    Index wasted = 0;
    for (const Id row : waiting) {
      in_batch_[row] = false;
      wasted += !place(row, epsilon);
    }
    if (4 * wasted > count) {
      batch_ = std::max<Index>(count / 2, 1);
    } else if (count == batch_) {
      batch_ = std::min(2 * batch_, kLargestBatch);
    }
  }

  Market& market_;
  Stock stock_;
  Vector<LastBid> last_bids_;
  ReverseBids reverse_;
  Vector<char> in_batch_;
  Vector<Id> ready_, round_;
  std::deque<Id> stale_;
  Index batch_ = 16;
  Index unlifted_ = 0;
};

}  // namespace

Vector<Sale> run_auction(Market& market, double fallback_scale) {
  const auto scale = [&] {
    const double spread = typical_spread(market);
    return spread > 0 ? spread : fallback_scale;
  };
  Auction auction(market);
  auction.release_all();
  double epsilon = std::max(kFirstEpsilon * scale(), finest_epsilon(market));
  Index patience = 1;
  for (int phase = 0; phase < kMostPhases && epsilon > 0 && epsilon < 1e290; ++phase) {
    if (!auction.bid(epsilon, patience)) {
      epsilon *= kScaling;
      // Without more patience, a phase that is merely long would fail again each time.
      if (patience == kMostPatience) break;
      if (patience > 1) patience *= 2;
      continue;
    }
    patience = std::max(patience, kLaterPatience);
    epsilon /= kScaling;
    if (epsilon < std::max(kLastEpsilon * scale(), finest_epsilon(market))) break;
    auction.release_all();
  }
  return auction.close();
}

}  // namespace unshuffle
