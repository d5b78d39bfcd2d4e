#include "core/assignment/solvers/auction.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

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
// Reading a column costs about as much as this many row scans.
constexpr Index kScansPerColumn = 16;
// A price cut counts as steep from this many epsilons.
constexpr double kSteepCut = 3;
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
  for (Index i = 0; i < market.rows(); i += ceil_div(market.rows(), kSample)) {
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
  for (Index i = 0; i < market.rows(); i += ceil_div(market.rows(), kSample)) {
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
        first_unit_(market.columns() + 1, 0),
        units_(market.units),
        held_(market.rows(), kNone),
        in_batch_(market.rows(), false) {
    for (Index j = 0; j < market.columns(); ++j) {
      first_unit_[j + 1] = first_unit_[j] + market.capacity[j];
    }
    for (const Id i : scattered(market.rows()))
      bidders_.insert(bidders_.end(), market.supply[i], i);
  }

  void release_all() {
    for (Index j = 0; j < market_.columns(); ++j) {
      std::fill(&units_[first_unit_[j]], &units_[first_unit_[j + 1] - 1] + 1,
                Unit{market_.prices[j], kNone});
    }
    ready_.assign(bidders_.begin(), bidders_.end());
    stale_.clear();
  }

  // Bids until nearly every row is placed, which returns true, or a price war is evident.
  bool bid(double epsilon, Index patience) {
    const auto tolerated = static_cast<std::size_t>(market_.units / rows_per_unplaced_);
    const Index last_bid = market_.effort.bids + patience * kBidsPerRow * market_.units;
    const Index last_scan = market_.effort.scans + patience * kScansPerRow * market_.units;
    Index last_markdown = market_.effort.scans;
    while (ready_.size() + stale_.size() > tolerated) {
      if (market_.effort.bids > last_bid || market_.effort.scans > last_scan) return false;
      if (ready_.empty()) {
        if (const Index spent = market_.effort.scans - last_markdown;
            spent > kScansPerColumn * static_cast<Index>(stale_.size())) {
          mark_down(epsilon, 2 * spent / kScansPerColumn);
          last_markdown = market_.effort.scans;
        }
        renew_batch(epsilon);
      } else {
        const Id row = ready_.front();
        ready_.pop_front();
        place(row, epsilon);
      }
    }
    mark_down(epsilon, (market_.effort.scans - last_markdown) / kScansPerColumn);
    return true;
  }

  // A price war shows that rows must move far, as in few dimensions. Longer lists then last through
  // a larger epsilon, and each row that is left unplaced would need a path across the problem.
  void prepare_for_long_moves() {
    if (!market_.costs.is_computed() || market_.lists.width() >= kWideList) return;
    market_.lists.make_room(sequence(market_.rows()), kWideList);
    market_.scan_all();
    rows_per_unplaced_ *= 4;
  }

 private:
  struct Unit {
    double price;
    Id owner;
    bool operator<(const Unit& other) const { return price > other.price; }
  };

  // One bid. A row whose shortlist no longer proves its choice waits for a scan instead.
  bool place(Id row, double epsilon) {
    double* prices = market_.prices.data();
    const auto choice = market_.lists.choose(row, prices);
    const double bound = market_.lists.bound(row);
    if (choice.column == kNone) throw Infeasible();
    if (choice.best > bound) {
      stale_.push_back(row);
      return false;
    }
    if (++market_.effort.bids % 4096 == 0) market_.context.poll();
    const double margin = std::min(choice.second, bound) - choice.best;
    const Unit offer{prices[choice.column] + std::min(margin, kLargestRaise * epsilon) + epsilon,
                     row};
    Unit* first = units_.data() + first_unit_[choice.column];
    Unit* last = units_.data() + first_unit_[choice.column + 1];
    if (first->owner != kNone) ready_.push_back(first->owner);
    if (last - first == 1) {
      *first = offer;
    } else {
      std::pop_heap(first, last);
      last[-1] = offer;
      std::push_heap(first, last);
    }
    prices[choice.column] = first->price;
    held_[row] = choice.column;
    return true;
  }

  // Bidding only raises prices. To reach one unsold column that is far too dear it would have to
  // raise all the others, scanning every row again on the way. So unsold columns bid in reverse,
  // and so does each column that loses its row to a steep cut, for at most `budget` bids.
  void mark_down(double epsilon, Index budget) {
    Vector<double> duals(market_.rows()), costs(market_.rows(), 0.0);
    for (Index i = 0; i < market_.rows(); ++i) {
      duals[i] =
          std::min(market_.lists.choose(i, market_.prices.data()).best, market_.lists.bound(i));
    }
    std::deque<Id> unsold;
    for (Id j = 0; j < market_.columns(); ++j) {
      if (market_.capacity[j] == 1 && units_[first_unit_[j]].owner == kNone) unsold.push_back(j);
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
      const double price = std::max(second, best - kLargestRaise * epsilon) - epsilon;
      const double cut = market_.prices[j] - price;
      if (!(cut > kSteepCut * epsilon && cut < kInfinity)) continue;
      Unit& unit = units_[first_unit_[j]];
      market_.cut_price(j, unit.price = price);
      for (Id i = 0; i < costs.size(); ++i)
        market_.lists.admit(i, j, costs[i], market_.prices.data());
      duals[keenest] = costs[keenest] + price;
      const Id left = held_[keenest];
      if (left == kNone || market_.capacity[left] > 1) continue;
      Id& owner = units_[first_unit_[left]].owner;
      if (owner != keenest) continue;
      std::swap(owner, unit.owner);
      held_[keenest] = j;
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
  Vector<Index> first_unit_;
  Vector<Unit> units_;  // for each column, a heap with its cheapest unit on top
  Vector<Id> bidders_;
  Vector<Id> held_;  // the column of each row's last bid
  Vector<char> in_batch_;
  std::deque<Id> ready_;
  std::deque<Id> stale_;
  Index batch_ = 16;
  Index rows_per_unplaced_ = kRowsPerUnplaced;
};

}  // namespace

bool lists_are_flat(const Market& market) {
  const double spread = typical_spread(market);
  return spread > 0 && spread < kScaling * finest_epsilon(market);
}

void run_auction(Market& market, double fallback_scale) {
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
      auction.prepare_for_long_moves();
      epsilon *= kScaling;
      // Without more patience, a phase that is merely long would fail again each time.
      if (patience == kMostPatience) return;
      if (patience > 1) patience *= 2;
      continue;
    }
    patience = std::max(patience, kLaterPatience);
    epsilon /= kScaling;
    if (epsilon < std::max(kLastEpsilon * scale(), finest_epsilon(market))) return;
    auction.release_all();
  }
}

}  // namespace unshuffle
