#include "core/assignment/solvers/backward.hpp"

#include <algorithm>
#include <functional>
#include <queue>
#include <utility>

namespace unshuffle {
namespace {

// A column's list starts this long, and grows by a factor whenever the search reaches its bound.
constexpr Index kFirstWidth = 32;
constexpr Index kGrowth = 4;
// All the lists together hold at most this many rows a column, which keeps memory linear.
constexpr Index kMeanWidth = 64;
// Columns that an earlier search left at distance zero lie within this share of its radius.
constexpr double kRounding = 1e-6;

// Items chained by a key.
template <class Item>
class Chains {
 public:
  explicit Chains(Index keys) : first_(keys, kNone) {}

  void add(Id key, const Item& item) {
    links_.push_back({item, first_[key]});
    first_[key] = static_cast<Id>(links_.size() - 1);
  }

  template <class Action>
  void each(Id key, Action action) const {
    for (Id e = first_[key]; e != kNone; e = links_[e].next) action(links_[e].item);
  }

 private:
  struct Link {
    Item item;
    Id next;
  };
  Vector<Id> first_;
  Vector<Link> links_;
};

}  // namespace

// One run of Dijkstra's algorithm. A distance may be too small without harm, as long as the search
// goes on from it: that only lowers more prices.
class BackwardSearch::Sweep {
 public:
  Sweep(BackwardSearch& search, const Vector<Flow>& flows)
      : search_(search),
        market_(search.market_),
        lists_(search.lists_),
        rows_(market_.costs.rows),
        distances_(market_.columns(), kInfinity),
        held_(market_.costs.rows),
        long_edges_(market_.columns()),
        is_settled_(market_.columns(), false) {
    Vector<Id> spare = market_.capacity;
    for (const Flow& flow : flows) {
      spare[flow.column] -= flow.amount;
      rows_[flow.row] = {flow.cost + market_.prices[flow.column], kInfinity};
      held_.add(flow.row, flow.column);
    }
    for (Id j = 0; j < spare.size(); ++j) {
      if (spare[j] > 0) reach_column(j, 0);
    }
    add_risen_rows();
  }

  // Scans are cheap only in bulk. So the search runs ahead on the lists that it has, then scans
  // every column within its radius that lacks one, and corrects itself. Returns the radius.
  double run(Index budget) {
    do {
      settle(budget);
      tighten(budget);
    } while (lengthen_lists());
    if (radius_ == kInfinity) radius_ = 0;  // it ran out of columns, so the paths are short anyway
    return radius_;
  }

  void lower_prices() {
    double* prices = market_.prices.data();
    const auto outside = [&](Id j) { return !(distances_[j] < radius_); };
    settled_.erase(std::remove_if(settled_.begin(), settled_.end(), outside), settled_.end());
    for (const Id j : settled_) prices[j] -= radius_ - distances_[j];
    market_.costs.forget_prices();
    for (const Id j : settled_) {
      for (Index k = 0; k < lists_.count(j); ++k) {
        market_.lists.admit(lists_.columns(j)[k], j, lists_.costs(j)[k], prices);
      }
    }
    if (market_.long_lists) market_.long_lists->lower_bounds(radius_);
    if (market_.padded()) market_.scan({static_cast<Id>(market_.costs.rows)});
  }

 private:
  struct Row {
    double dual = -kInfinity;
    double distance = -kInfinity;  // so that a row without a column is never reached
  };
  struct Edge {
    Id row;
    double cost;
  };
  using Event = std::pair<double, Id>;

  bool is_new(double distance) const { return distance > kRounding * search_.radius_; }

  // Stops at the radius, which it sets if it finds more than `budget` new columns.
  void settle(Index budget) {
    while (!heap_.empty() && heap_.top().first < radius_) {
      const double distance = heap_.top().first;
      const Id column = heap_.top().second;
      heap_.pop();
      if (distance > distances_[column]) continue;
      if (++market_.effort.steps % 1024 == 0) market_.context.poll();
      if (!is_settled_[column]) {
        is_settled_[column] = true;
        settled_.push_back(column);
        if (is_new(distance) && --budget < 0) radius_ = distance;
      }
      long_edges_.each(column, [&](Edge edge) { relax(edge.row, column, edge.cost); });
      relax_list(column);
    }
  }

  // Draws the radius in until it holds `budget` new columns in all.
  void tighten(Index budget) {
    Vector<double> fresh;
    for (const Id j : settled_) {
      if (is_new(distances_[j])) fresh.push_back(distances_[j]);
    }
    if (fresh.size() <= budget) return;
    std::nth_element(fresh.begin(), fresh.begin() + budget, fresh.end());
    radius_ = std::min(radius_, fresh[budget]);
  }

  // The columns' lists do not speak for a row whose dual has passed its first bound. Its long list
  // does, and it starts at the least distance that any column off that list could give it.
  void add_risen_rows() {
    Vector<Id> risen, cramped;
    for (Id i = 0; i < rows_.size(); ++i) {
      if (!(rows_[i].dual > -search_.row_prices_[i])) continue;
      risen.push_back(i);
      if (!market_.long_lists || market_.long_lists->bound(i) - rows_[i].dual < search_.radius_) {
        cramped.push_back(i);
      }
    }
    if (!cramped.empty()) market_.scan_long(cramped);
    for (const Id i : risen) {
      const Shortlists& lists = *market_.long_lists;
      for (Index k = 0; k < lists.count(i); ++k) {
        long_edges_.add(lists.columns(i)[k], {i, lists.costs(i)[k]});
      }
      reach_row(i, std::max(lists.bound(i) - rows_[i].dual, 0.0));
    }
  }

  // No row off the column's list is nearer than this by way of it.
  double rest_of(Id column) const {
    return distances_[column] + std::max(lists_.bound(column) + market_.prices[column], 0.0);
  }

  void relax_list(Id column) {
    for (Index k = 0; k < lists_.count(column); ++k) {
      relax(lists_.columns(column)[k], column, lists_.costs(column)[k]);
    }
  }

  void relax(Id row, Id column, double cost) {
    const double slack = cost + market_.prices[column] - rows_[row].dual;
    reach_row(row, distances_[column] + std::max(slack, 0.0));
  }

  void reach_row(Id row, double distance) {
    if (!(distance < radius_ && distance < rows_[row].distance)) return;
    rows_[row].distance = distance;
    held_.each(row, [&](Id column) { reach_column(column, distance); });
  }

  void reach_column(Id column, double distance) {
    if (distance < distances_[column]) heap_.emplace(distances_[column] = distance, column);
  }

  // Scans the shortest lists that do not reach the radius. Returns whether there were any.
  bool lengthen_lists() {
    Index room = std::numeric_limits<Index>::max();
    Vector<Id> batch;
    for (const Id j : settled_) {
      if (!(rest_of(j) < radius_) || lists_.room(j) > room) continue;
      if (lists_.room(j) < room) batch.clear();
      room = lists_.room(j);
      batch.push_back(j);
    }
    if (batch.empty()) return false;
    const Index width = std::max(kFirstWidth, kGrowth * room);
    if (width * batch.size() > search_.room_left_) {
      for (const Id j : settled_) radius_ = std::min(radius_, rest_of(j));
      return false;
    }
    search_.room_left_ -= width * batch.size();
    lists_.make_room(batch, width);
    market_.effort.scans += batch.size();
    search_.transposed_->scan(batch, search_.row_prices_.data(), lists_, market_.context);
    for (const Id j : batch) relax_list(j);
    return true;
  }

  BackwardSearch& search_;
  Market& market_;
  Shortlists& lists_;
  Vector<Row> rows_;
  Vector<double> distances_;
  Chains<Id> held_;          // the columns that each row is on
  Chains<Edge> long_edges_;  // for each column, the risen rows that list it
  std::priority_queue<Event, Vector<Event>, std::greater<>> heap_;
  Vector<char> is_settled_;
  Vector<Id> settled_;
  double radius_ = kInfinity;
};

BackwardSearch::BackwardSearch(Market& market)
    : market_(market),
      transposed_(market.costs.transposed()),
      row_prices_(market.costs.rows),
      lists_(market.columns(), 0),
      room_left_(kMeanWidth * market.columns()) {
  for (Index i = 0; i < row_prices_.size(); ++i) {
    // No price can break a list that holds every column.
    const double bound = market.lists.bound(i);
    row_prices_[i] =
        bound < kInfinity ? -bound : -market.lists.choose(i, market.prices.data()).best;
  }
}

void BackwardSearch::run(const Vector<Flow>& flows, Index budget) {
  Sweep sweep(*this, flows);
  radius_ = sweep.run(budget);
  sweep.lower_prices();
}

}  // namespace unshuffle
