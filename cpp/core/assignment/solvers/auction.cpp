#include "core/assignment/solvers/auction.hpp"
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wfloat-conversion"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <utility>

#include "core/assignment/solvers/stock.hpp"
#define P(name, value)                                                   \
  ([] {                                                                  \
    static const double v = getenv(#name) ? atof(getenv(#name)) : value; \
    return v;                                                            \
  }())

namespace unshuffle {
namespace {

// Epsilon is measured against the typical spread of values on a shortlist. A larger one would
// move prices past the bounds and force scans; a smaller one would only slow the first phase.
constexpr double kFirstEpsilon = 1.0 / 8;
// Below this, further phases cost more than they save the path search.
constexpr double kLastEpsilon = 1.0 / 2000;
constexpr double kScaling = 5;
// A phase that needs more bids or scans than this for each row is a price war: epsilon was too
// small.
constexpr Index kBidsPerRow = 40;
constexpr Index kScansPerRow = 4;
// Once a phase has ended, the prices are roughly right, and the next may take this many times more.
constexpr Index kLaterPatience = 4;
constexpr Index kMostPatience = 32;
// The last few rows of a phase take most of its bids and teach the prices little.
constexpr Index kRowsPerUnplaced = 1000;
constexpr Index kWideList = 96;
constexpr int kMostPhases = 60;
// One bid raises a price by at most this many epsilons, so that a row with one huge alternative
// does not drown the other rows' digits.
constexpr double kLargestRaise = 1e4;
// A price cut counts as steep from this many epsilons.
constexpr double kSteepCut = 3;
constexpr Index kColumnsPerLift = 2048;
constexpr Index kLargestBatch = 8192;
constexpr Index kSample = 512;
constexpr double kOutlying = 4;  // times the median

double median(Vector<double>& values) {
  if (values.empty()) return 0;
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

// The median gap between a row's best listed value and its worst, over the rows that have one. A
// few outlying values on a list do not count.
double typical_spread(const Market& market) {
  Vector<double> spreads, gaps;
  for (const Id i : spread_over(market.costs.rows, kSample)) {
    const double best = market.lists.choose(i, market.prices.data()).best;
    gaps.clear();
    for (Index k = 0; k < market.lists.count(i); ++k) {
      const double gap =
          market.lists.costs(i)[k] + market.prices[market.lists.columns(i)[k]] - best;
      if (gap > 0) gaps.push_back(gap);
    }
    if (gaps.empty()) continue;
    const double worst = *std::max_element(gaps.begin(), gaps.end());
    const double spread = std::min(worst, kOutlying * median(gaps));
    if (spread > 0 && spread < kInfinity) spreads.push_back(spread);
  }
  return median(spreads);
}

// Below this, epsilon is lost in the rounding of a typical row's values.
double finest_epsilon(const Market& market) {
  Vector<double> sizes;
  for (const Id i : spread_over(market.costs.rows, kSample)) {
    const auto choice = market.lists.choose(i, market.prices.data());
    if (choice.column != kNone)
      sizes.push_back(std::abs(choice.best) + std::abs(market.prices[choice.column]));
  }
  return 0x1p-48 * median(sizes);
}

class Auction {
 public:
  explicit Auction(Market& market)
      : market_(market),
        stock_(market.capacity, market.padding(), market.prices.data()),
        last_bids_(market.costs.rows),
        in_batch_(market.costs.rows, false) {
    for (const Id i : P(SCAT, 0) ? scattered(market.costs.rows) : sequence(market.costs.rows))
      bidders_.insert(bidders_.end(), market.supply[i], i);
    if (P(ROW, 1) > 0 && market.costs.is_computed()) {
      Vector<double> spreads(market.costs.rows);
      for (Index i = 0; i < spreads.size(); ++i) spreads[i] = market.lists.bound(i) - market.lists.choose(i, market.prices.data()).best;
      Vector<double> copy = spreads;
      const double typical = median(copy);
      for (Index i = 0; i < spreads.size(); ++i) last_bids_[i].weight = std::pow(std::clamp(spreads[i] / typical, P(LOW, 1), P(HIGH, 1e4)), P(ROW, 1));
    }
  }

  void release_all() {
    stock_.release_all();
    ready_ = bidders_;
    stale_.clear();
  }

  // Bids until nearly every row is placed, which returns true, or a price war is evident.
  bool bid(double epsilon, Index patience, Index tolerated) {
    const Effort& effort = market_.effort;
    const Index stretch = patience * P(BPR, 3) * market_.units;
    Index next_look = effort.bids + stretch, left = market_.units;
    const Index last_scan = effort.scans + patience * P(SPR, kScansPerRow) * market_.units;
    const Index scans_per_column = market_.costs.scans_per_column();
    Index last_markdown = effort.scans, looks = 0;
    while (unplaced() > tolerated) {
      if (effort.scans > last_scan) return false;
      if (effort.bids > next_look) {
        if (P(HALF, 2) * unplaced() > std::exchange(left, unplaced()) + P(SLACK, 4) || ++looks > 12) return false;
        next_look += stretch;
      }
      if (!ready_.empty()) {
        bid_round(epsilon);
      } else if (stale_.empty()) {
        while (stock_.shortfall() > 0) unseat(stock_.reserve_cheapest());
      } else {
        if (const Index spent = effort.scans - last_markdown;
            spent > scans_per_column * static_cast<Index>(stale_.size())) {
          mark_down(epsilon, 2 * spent / scans_per_column);
          last_markdown = effort.scans;
        }
        renew_batch(epsilon);
      }
    }
    mark_down(epsilon, (effort.scans - last_markdown) / scans_per_column);
    return true;
  }

  Index unplaced() const {
    return ready_.size() + static_cast<Index>(stale_.size()) + stock_.shortfall();
  }
  Index changes = 0;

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

  // A price war shows that rows must move far, as in few dimensions. Longer lists then last through
  // a larger epsilon, and each row that is left unplaced would need a path across the problem.
  void prepare_for_long_moves() {
    if (!market_.costs.is_computed() || market_.lists.width() >= kWideList) return;
    market_.lists.make_room(sequence(market_.costs.rows), kWideList);
    market_.scan(sequence(market_.costs.rows));
  }

 private:
  struct LastBid {
    Id column = kNone;
    std::uint32_t time = 0;
    double weight = 1;
  };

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

  // One bid. A row whose shortlist no longer proves its choice waits for a scan instead.
  bool place(Id row, double epsilon) {
    double* prices = market_.prices.data();
    const Shortlists& lists = market_.lists;
    epsilon *= last_bids_[row].weight;
    if (market_.padded()) {
      const double floor = stock_.floor();
      const Id* const listed = lists.columns(row);
      for (Index k = 0, end = lists.count(row); k < end; ++k)
        prices[listed[k]] = std::max(prices[listed[k]], floor);
    }
    const auto choice = lists.choose(row, prices);
    if (choice.column == kNone) throw Infeasible();
    if (choice.best > lists.bound(row) + P(TOL, 2) * epsilon) return stale_.push_back(row), false;
    if (++market_.effort.bids % 4096 == 0) market_.context.poll();
    const double margin = std::max(std::min(choice.second, lists.bound(row)) - choice.best, 0.0);
    const double raise = std::min(margin, kLargestRaise * epsilon) + epsilon;
    unseat(stock_.sell(row, choice.column, prices[choice.column] + raise));
    last_bids_[row] = {choice.column, static_cast<std::uint32_t>(market_.effort.bids), last_bids_[row].weight};
    return true;
  }

  // Bidding only raises prices. To reach one unsold column that is far too dear it would have to
  // raise all the others, scanning every row again on the way. So unsold columns bid in reverse,
  // and so does each column that loses its row to a steep cut, for at most `budget` bids.
  void mark_down(double epsilon, Index budget) {
    if (budget == 0) return;
    stock_.lift_to_floor();
    Vector<double> duals(market_.costs.rows), costs(market_.costs.rows);
    for (Index i = 0; i < duals.size(); ++i) {
      duals[i] =
          std::min(market_.lists.choose(i, market_.prices.data()).best, market_.lists.bound(i));
    }
    std::deque<Id> unsold;
    for (Id j = 0; j < market_.costs.columns; ++j) {
      if (stock_.is_unsold(j)) unsold.push_back(j);
    }
    for (; budget > 0 && !unsold.empty(); --budget) {
      market_.context.poll();
      const Id j = unsold.front();
      unsold.pop_front();
      market_.costs.read_column(j, costs.data());
      Id keenest = kNone;
      double best = -kInfinity, second = -kInfinity;
      for (Id i = 0; i < costs.size(); ++i) {
        const double offer = duals[i] - costs[i];
        if (!(offer > second)) continue;
        second = std::min(offer, best);
        if (offer > best) best = offer, keenest = i;
      }
      const double price =
          std::max(std::max(second, best - kLargestRaise * epsilon) - epsilon, stock_.floor());
      const double cut = market_.prices[j] - price;
      if (!(cut > kSteepCut * epsilon && cut < kInfinity)) continue;
      market_.cut_price(j, price);
      stock_.note_cut(j);
      for (Id i = 0; i < costs.size(); ++i)
        market_.lists.admit(i, j, costs[i], market_.prices.data());
      if (!(best > price)) continue;
      duals[keenest] = costs[keenest] + price;
      const Id left = last_bids_[keenest].column;
      if (left == kNone || !stock_.holds(keenest, left)) continue;
      stock_.move_owner(left, j);
      last_bids_[keenest].column = j;
      unsold.push_back(left);
    }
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
  Vector<Id> bidders_;
  Vector<LastBid> last_bids_;
  Vector<char> in_batch_;
  Vector<Id> ready_, round_;
  std::deque<Id> stale_;
  Index batch_ = 16;
  Index unlifted_ = 0;
};

}  // namespace

bool lists_are_flat(const Market& market) {
  const double spread = typical_spread(market);
  return spread > 0 && spread < kScaling * finest_epsilon(market);
}

Vector<Sale> run_auction(Market& market, double fallback_scale) {
  const auto scale = [&] {
    const double spread = typical_spread(market);
    return spread > 0 ? spread : fallback_scale;
  };
  Auction auction(market);
  auction.release_all();
  double epsilon = std::max(P(FIRST, kFirstEpsilon) * scale(), finest_epsilon(market));
  Index patience = 1;
  const double scaling = P(SCAL, 8);
  for (int phase = 0; phase < kMostPhases && epsilon > 0 && epsilon < 1e290; ++phase) {
    const bool last =
        epsilon / scaling < std::max(P(LAST, 1e-4) * scale(), finest_epsilon(market));
    const bool ended =
        auction.bid(epsilon, patience, market.units / (last ? P(UNPL, 1e9) : P(UNP, 1e9)));
    if (P(V, 0) && market.units > P(V, 0))
      fprintf(stderr, "  n %ld t %.3f eps %.2g/%.2g ended %d left %ld bids/n %.1f scans/n %.2f\n",
              market.units, clock() / 1e6, epsilon, scale(), ended, auction.unplaced(),
              1. * market.effort.bids / market.units, 1. * market.effort.scans / market.units);
    if (!ended) {
      if (P(WIDE, 0)) auction.prepare_for_long_moves();
      epsilon *= scaling;
      // Without more patience, a phase that is merely long would fail again each time.
      if (patience == kMostPatience) break;
      if (patience > 1) patience *= 2;
      continue;
    }
    patience = std::max(patience, kLaterPatience);
    epsilon /= scaling;
    if (last) break;
    auction.release_all();
  }
  return auction.close();
}

}  // namespace unshuffle
