// Who holds each unit of each column during an auction, and at what price.
//
// A column with a capacity is sold as "similar objects": a row outbids its cheapest unit. The units
// that must stay unsold are bought by "similar persons", to whom every unit is worth the same
// (Bertsekas and Castanon, 1989). Those all pay one price, the floor, and no unit is cheaper. So a
// rectangle, or a limit, is a square problem in which one bidder holds a reserve.
#pragma once

#include <algorithm>

#include "core/arrays.hpp"

namespace unshuffle {

// The price of the `spare`-th cheapest unit, or of the cheapest if none is spare. A null `capacity`
// is one for each.
double floor_price(const double* prices, const Id* capacity, Index columns, Index spare);

// One bid raises a price by at most this many epsilons, so that a row with one huge alternative
// does not drown the other rows' digits.
constexpr double kLargestRaise = 1e4;

class Stock {
 public:
  // `prices` holds each column's cheapest unit, except that it may lag below the floor.
  Stock(const Vector<Id>& capacity, Index spare, double* prices);

  // Takes every unit back at its column's price, and reserves the cheapest.
  void release_all();

  // Sells the column's cheapest unit. Returns the row that loses it, or kNone.
  Id sell(Id row, Id column, double price) {
    Stall& stall = stalls_[column];
    if (stall.shelf != kNone) return sell_from_shelf(row, column, price);
    prices_[column] = price;
    const Id loser = stall.owner;
    stall.owner = row;
    if (loser != kReserve) return loser;
    leave_reserve(column, price);
    return kNone;
  }

  // How many units the reserve lacks.
  Index shortfall() const { return std::max<Index>(spare_ - reserved_, 0); }
  // Raises the floor to the cheapest unit outside the reserve, and takes it. Returns its row, or
  // kNone.
  Id reserve_cheapest();
  double floor() const { return floor_; }
  void lift_to_floor();

  // For columns with one unit.
  bool is_unsold(Id column) const { return stalls_[column].owner == kNone; }
  bool holds(Id row, Id column) const { return stalls_[column].owner == row; }
  void move_owner(Id from, Id to) { std::swap(stalls_[from].owner, stalls_[to].owner); }
  void note_cut(Id column) { enlist(column, prices_[column]); }

  // Calls action(row, column) for each unit that a row holds.
  template <class Action>
  void each_sale(Action action) const {
    for (Id j = 0; j < stalls_.size(); ++j) {
      if (stalls_[j].owner >= 0) action(stalls_[j].owner, j);
      if (stalls_[j].shelf == kNone) continue;
      for (const Unit& unit : shelves_[stalls_[j].shelf].sold) action(unit.holder, j);
    }
  }

 private:
  static constexpr Id kReserve = -2, kShelved = -3;

  struct Stall {
    Id owner;
    Id shelf;  // kNone if the column has one unit
  };
  // In a heap, the cheapest is on top.
  struct Unit {
    double price;
    Id holder;
    bool operator<(const Unit& other) const { return price > other.price; }
  };
  struct Shelf {
    Vector<Unit> sold;
    Id unsold = 0;
    bool in_reserve = false;  // all of the unsold units
  };

  Id sell_from_shelf(Id row, Id column, double price);
  void leave_reserve(Id column, double price);
  void enlist(Id column, double price);
  double cheapest_unreserved(Id column) const;
  Id reserve(Id column);

  const Vector<Id>& capacity_;
  const Index spare_;
  double* const prices_;
  Vector<Stall> stalls_;
  Vector<Shelf> shelves_;
  Index reserved_ = 0;
  double floor_ = -kInfinity;
  // A heap of the columns with units outside the reserve, at prices that they have had.
  Vector<Unit> candidates_;
};

}  // namespace unshuffle
