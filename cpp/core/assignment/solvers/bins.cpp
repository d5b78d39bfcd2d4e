#include "core/assignment/solvers/bins.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

// A step of a search reads an edge to every bin, so with more bins the auction is quicker.
constexpr Index kMostBins = 1024;
constexpr Index kMostEdgesPerUnit = 16;
constexpr Index kFewestUnitsPerBin = 4;
// Each round takes this many times more of the units, and starts from the last round's prices.
constexpr Index kRefinement = 4;
// With so many units for each edge, most edges are used, and their queues are best filled as the
// items enter.
constexpr Index kUnitsPerQueuedEdge = 4;

// A sample's prices leave a bin wrong by about the root of its size.
Index moves_to_queue(Index members) { return 4 + std::lround(std::sqrt(members)); }

class Bins {
 public:
  explicit Bins(Market& market)
      : market_(market),
        rows_are_bins_(market.rows() < market.columns()),
        count_(std::min(market.rows(), market.columns())),
        width_(round_up(count_, kBlock)),
        prices_(count_, 0.0),
        arriving_(count_),
        item_costs_(count_, 0.0) {}

  // Solves the problem that keeps one unit in `stride`.
  void solve(Index stride) {
    const Vector<Id> items = thin(rows_are_bins_ ? market_.capacity : market_.supply, stride);
    room_ = thin(rows_are_bins_ ? market_.supply : market_.capacity, stride);
    shares_.clear();
    first_share_.assign(items.size(), kNone);
    members_.assign(count_, {});
    least_.assign(count_ * width_, kInfinity);
    queue_of_.assign(count_ * count_, kNone);
    queues_.clear();
    if (kUnitsPerQueuedEdge * count_ * count_ * stride <= market_.units) {
      queue_of_ = sequence(count_ * count_);
      for (const Id edge : queue_of_) {
        const bool loop = edge / count_ == edge % count_;
        queues_.push_back(
            {{}, loop ? -kInfinity : kInfinity, moves_to_queue(room_[edge / count_])});
      }
    }
    for (Id item = 0; item < items.size(); ++item) {
      if (item % 1024 == 0) market_.context.poll();
      if (items[item] == 0) continue;
      read_costs(item);
      enter(item, best_bin(), items[item]);
    }
    for (Id bin = 0; bin < count_; ++bin) {
      while (room_[bin] < 0) augment(bin, search(bin));
    }
  }

  Filling finish() {
    Vector<double> prices = prices_;
    prices.resize(market_.columns());
    Vector<Flow> flows;
    for (const Share& share : shares_) {
      if (share.amount == 0) continue;
      Flow& flow = flows.emplace_back(Flow{share.item, share.bin, share.amount, share.cost});
      if (!rows_are_bins_) continue;
      std::swap(flow.row, flow.column);
      prices[share.item] = -(share.cost + prices_[share.bin]);
    }
    market_.swap_prices(prices);
    return {std::move(flows), *std::max_element(prices_.begin(), prices_.end())};
  }

 private:
  // The units of one item that are, or once were, in one bin.
  struct Share {
    Id item;
    Id bin;
    Id amount;
    Id next;  // of the same item
    double cost;
  };
  struct Move {
    double extra_cost;
    Id share;
    bool operator<(const Move& other) const { return extra_cost > other.extra_cost; }
  };
  // A heap of moves along one edge. No move outside it costs less than `bound`.
  struct Queue {
    Vector<Move> moves;
    double bound = -kInfinity;
    Index wanted = 0;

    void keep_cheapest() {
      if (moves.size() > wanted) {
        std::nth_element(moves.begin(), moves.end() - wanted, moves.end());
        moves.erase(moves.begin(), moves.end() - wanted);
        bound = moves.front().extra_cost;
      }
      std::make_heap(moves.begin(), moves.end());
    }
  };

  double& least(Id from, Id to) { return least_[from * width_ + to]; }

  double cost(Id item, Id bin) const {
    return rows_are_bins_ ? market_.at(bin, item) : market_.at(item, bin);
  }

  void read_costs(Id item) {
    rows_are_bins_ ? market_.read_column(item, item_costs_.data())
                   : market_.read_row(item, item_costs_.data());
  }

  // For the item that was read last.
  Id best_bin() const {
    Id best = kNone;
    double lowest = kInfinity;
    for (Id bin = 0; bin < count_; ++bin) {
      const double value = item_costs_[bin] + prices_[bin];
      if (value < lowest || (value == lowest && best != kNone && room_[bin] > room_[best]))
        lowest = value, best = bin;
    }
    if (best == kNone) throw Infeasible();
    return best;
  }

  // Adds units of the item that was read last.
  void enter(Id item, Id bin, Id amount) {
    room_[bin] -= amount;
    Id share = first_share_[item];
    while (share != kNone && shares_[share].bin != bin) share = shares_[share].next;
    if (share == kNone) {
      share = static_cast<Id>(shares_.size());
      shares_.push_back({item, bin, 0, std::exchange(first_share_[item], share), item_costs_[bin]});
      members_[bin].push_back(share);
    }
    shares_[share].amount += amount;
    if (shares_[share].amount > amount) return;
    const double own = shares_[share].cost;
    double* edges = &least(bin, 0);
    for (Id to = 0; to < count_; ++to) edges[to] = std::min(edges[to], item_costs_[to] - own);
    if (queues_.empty()) return;
    for (Id to = 0; to < count_; ++to) {
      const Id queued = queue_of_[bin * count_ + to];
      if (queued == kNone || !(item_costs_[to] - own < queues_[queued].bound)) continue;
      Vector<Move>& moves = queues_[queued].moves;
      moves.push_back({item_costs_[to] - own, share});
      std::push_heap(moves.begin(), moves.end());
      if (moves.size() > 2 * queues_[queued].wanted) queues_[queued].keep_cheapest();
    }
  }

  void refill(Queue& queue, Id from, Id to) {
    Vector<Move> moves;
    for (const Id id : members_[from]) {
      const Share& share = shares_[id];
      if (share.amount > 0) moves.push_back({cost(share.item, to) - share.cost, id});
    }
    const Index wanted = moves_to_queue(moves.size());
    queue = {std::move(moves), kInfinity, wanted};
    queue.keep_cheapest();
    queue.moves.shrink_to_fit();
  }

  Move cheapest_move(Id from, Id to) {
    Id& queued = queue_of_[from * count_ + to];
    if (queued == kNone) {
      queued = static_cast<Id>(queues_.size());
      queues_.emplace_back();
    }
    Vector<Move>& moves = queues_[queued].moves;
    while (!moves.empty() && shares_[moves.front().share].amount == 0) {
      std::pop_heap(moves.begin(), moves.end());
      moves.pop_back();
    }
    if (moves.empty()) refill(queues_[queued], from, to);
    return moves.empty() ? Move{kInfinity, kNone} : moves.front();
  }

  // A bin that a search has settled, and its distance less its price.
  using Settled = Vector<std::pair<Id, double>>;

  // The least distance of a bin by way of the settled ones, and the first that gives it.
  std::pair<double, Id> best_way_in(Id bin, const Settled& settled) {
    std::pair<double, Id> best{kInfinity, kNone};
    for (const auto& [from, shift] : settled) {
      const double offer = least(from, bin) + prices_[bin] + shift;
      if (offer < best.first) best = {offer, from};
    }
    return best;
  }

  // Goes on from the last settled bin to the nearest other one, checking the edge that leads there.
  Id nearest_bin(const Settled& settled, const Frontier& frontier) {
    const auto [last, shift] = settled.back();
    for (;;) {
      const Index found = kernels().of(Entry::float64).relax(&least(last, 0), 1, shift, frontier);
      if (found == kNoColumn) throw Infeasible();
      const Id bin = static_cast<Id>(found), parent = best_way_in(bin, settled).second;
      const Move move = cheapest_move(parent, bin);
      arriving_[bin] = move.share;
      if (move.extra_cost <= least(parent, bin)) return bin;
      least(parent, bin) = move.extra_cost;
      frontier.distance[bin] = best_way_in(bin, settled).first;
    }
  }

  // Dijkstra's search for the nearest bin with room. It raises the prices of the nearer bins.
  Id search(Id source) {
    market_.context.poll();
    Vector<double> open_prices(width_, kInfinity), full(width_, kInfinity);
    Vector<double> distance(width_, kInfinity), block_minima(width_);
    for (Id bin = 0; bin < count_; ++bin) {
      open_prices[bin] = prices_[bin];
      if (room_[bin] > 0) full[bin] = 0;
    }
    const Frontier frontier{open_prices.data(),  full.data(), distance.data(),
                            block_minima.data(), width_,      0};
    Settled settled;
    double reached = 0;
    Id bin = source;
    while (room_[bin] <= 0) {
      ++market_.effort.steps;
      settled.emplace_back(bin, reached - prices_[bin]);
      distance[bin] = open_prices[bin] = kInfinity;
      bin = nearest_bin(settled, frontier);
      // Rounding can make a reduced cost slightly negative; distances must never fall.
      reached = std::max(reached, distance[bin]);
    }
    for (const auto& [nearer, shift] : settled)
      prices_[nearer] = std::max(prices_[nearer], reached - shift);
    return bin;
  }

  void augment(Id source, Id end) {
    Id amount = std::min(-room_[source], room_[end]);
    for (Id bin = end; bin != source; bin = shares_[arriving_[bin]].bin) {
      amount = std::min(amount, shares_[arriving_[bin]].amount);
    }
    for (Id bin = end; bin != source; bin = shares_[arriving_[bin]].bin) {
      Share& share = shares_[arriving_[bin]];
      share.amount -= amount;
      room_[share.bin] += amount;
      read_costs(share.item);
      enter(share.item, bin, amount);
    }
  }

  Market& market_;
  const bool rows_are_bins_;
  const Index count_;
  const Index width_;      // padded to whole vectors
  Vector<double> prices_;  // only rise; every item is in bins of least cost plus price
  Vector<Id> room_;        // negative in a bin that is too full
  Vector<Share> shares_;
  Vector<Id> first_share_;
  Vector<Vector<Id>> members_;
  // For each edge, a lower bound on its cheapest move, which a search corrects before it uses it.
  Vector<double> least_;
  Vector<Id> queue_of_;
  Vector<Queue> queues_;
  Vector<Id> arriving_;  // the share that the last search would move into each bin
  Vector<double> item_costs_;
};

}  // namespace

bool has_bins(const Market& market) {
  const Index count = std::min(market.rows(), market.columns());
  const Index units = market.units;
  return count <= kMostBins && kFewestUnitsPerBin * count <= units &&
         count * count <= kMostEdgesPerUnit * units;
}

Filling fill_bins(Market& market) {
  market.effort.took(Route::bins);
  Bins bins(market);
  Index stride = 1;
  while (stride * kRefinement * std::min(market.rows(), market.columns()) <= market.units)
    stride *= kRefinement;
  for (; stride > 1; stride /= kRefinement) {
    try {
      bins.solve(stride);
    } catch (const Infeasible&) {
      // which says nothing about the whole problem
    }
  }
  bins.solve(1);
  return bins.finish();
}

}  // namespace unshuffle
