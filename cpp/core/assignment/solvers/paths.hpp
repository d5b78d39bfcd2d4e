// Shortest augmenting paths (Jonker and Volgenant, 1987) over shortlists.
//
// From any prices, this keeps every placed row on a column of least value, so the complete
// assignment is optimal and the prices prove it.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

class PathSearch {
 public:
  // Places the rows of `sales`, and those that can have a best column at once.
  explicit PathSearch(Market& market, const Vector<Sale>& sales = {});

  // Places rows until all are placed, which returns true, or until `budget` steps are spent.
  // It may be called again while every placed row is still on a best column. Throws Infeasible.
  bool run(Index budget);
  // Gives each unplaced row, but not the padding, a search of at most so many steps.
  void run_round(Index steps_each);

  // The length of the longest path so far: zero while ties alone have settled every conflict.
  double longest() const { return longest_; }
  // The largest size that a price has had since the start, which sets the rounding error.
  double largest_price() const;
  // Not counting the padding.
  Index unplaced() const { return queue_.size() - (market_.padded() && !queue_.empty()); }
  Vector<Flow> flows() const;

 private:
  // Flows are kept in one linked list for each column.
  struct Link {
    Id row;
    Id amount;
    Id next;
    double cost;
  };
  struct Column {
    double distance = kInfinity;
    double cost = 0;  // of the edge from `parent`
    Id parent = kNone;
    Id first_link = kNone;
    Id spare = 0;
    bool settled = false;
  };
  struct Row {
    double distance = kInfinity;
    double dual = 0;
    Id via = kNone;  // the column from which the search reached it
    enum : char { stale, tried, scanned, relaxed, narrowed } list = stale;
  };
  // A column to settle, or (as ~row) the part of a row that its shortlist leaves out.
  struct Event {
    double distance;
    std::uint32_t order;
    Id target;
    bool operator<(const Event& other) const {
      return distance != other.distance ? distance > other.distance : order > other.order;
    }
  };

  void confirm(const Vector<Sale>& sales);
  bool place_directly(Id row, Id only = kNone);
  void place_padding();
  void take(Id row, Id column, double cost);
  void search(Id source, Index deadline);
  void visit(Id row, Id via, double distance, double dual);
  void relax_list(Id row, const Shortlists& lists);
  bool has_untried_list(Id row) const;
  bool needs_scan(Id row) const;
  void relax_rest(Id row);
  void relax_open(Id row);
  void relax_whole(Id row);
  void rescan(Id row);
  void relax(Id row, Id column, double cost);
  void augment(Id end);
  Id& link_to(Id row, Id column);
  void add_flow(Id row, Id column, Id amount, double cost);

  Market& market_;
  Vector<Id> waiting_;  // each row's supply that is not yet placed
  Vector<Column> columns_;
  Vector<Row> rows_;
  Vector<Link> links_;
  Id free_link_ = kNone;
  Vector<Id> queue_;
  double longest_ = 0;
  double largest_past_price_ = 0;

  // One search.
  Id source_ = kNone;
  Id unseen_ = 0;  // how many more free units it is looking for
  double reached_ = 0;
  double limit_ = kInfinity;  // the distance to a free column: nothing farther matters
  std::uint32_t order_ = 0;
  Vector<Event> heap_;
  Vector<Id> touched_columns_;
  Vector<Id> touched_rows_;
  Vector<Id> settled_;
  Vector<double> open_prices_;  // infinite for the first `closed_` settled columns
  Index closed_ = 0;
  std::optional<Shortlists> open_lists_;
  Vector<double> whole_row_;
  Vector<double> values_;
  Vector<Id> near_;
};

}  // namespace unshuffle
