#include "core/assignment/solvers/stock.hpp"

#include <utility>

namespace unshuffle {

double floor_price(const double* prices, const Id* capacity, Index columns, Index spare) {
  if (spare <= 1) return *std::min_element(prices, prices + columns);
  Vector<std::pair<double, Id>> offers(columns);
  for (Index j = 0; j < columns; ++j) offers[j] = {prices[j], capacity ? capacity[j] : 1};
  // Selection by halves, in which each price counts once for every unit.
  auto first = offers.begin(), last = offers.end();
  while (last - first > 1) {
    const auto middle = first + (last - first) / 2;
    std::nth_element(first, middle, last);
    Index cheaper = 0;
    for (auto offer = first; offer != middle; ++offer) cheaper += offer->second;
    if (cheaper >= spare) {
      last = middle;
    } else {
      first = middle, spare -= cheaper;
    }
  }
  return first->first;
}

Stock::Stock(const Vector<Id>& capacity, Index spare, double* prices)
    : capacity_(capacity),
      spare_(spare),
      prices_(prices),
      stalls_(capacity.size(), {kNone, kNone}) {
  for (Id j = 0; j < capacity.size(); ++j) {
    if (capacity[j] == 1) continue;
    stalls_[j] = {kShelved, static_cast<Id>(shelves_.size())};
    shelves_.emplace_back();
  }
}

void Stock::release_all() {
  if (spare_ > 0) {
    lift_to_floor();
    floor_ = floor_price(prices_, capacity_.data(), stalls_.size(), spare_);
    lift_to_floor();
  }
  reserved_ = 0;
  candidates_.clear();
  for (Id j = 0; j < stalls_.size(); ++j) {
    if (const Id shelf = stalls_[j].shelf; shelf == kNone) {
      stalls_[j].owner = kNone;
    } else {
      shelves_[shelf].sold.clear();
      shelves_[shelf].unsold = capacity_[j];
      shelves_[shelf].in_reserve = false;
    }
    if (spare_ == 0 || capacity_[j] == 0) continue;
    if (prices_[j] > floor_) {
      candidates_.push_back({prices_[j], j});
    } else {
      reserve(j);
    }
  }
  std::make_heap(candidates_.begin(), candidates_.end());
}

void Stock::lift_to_floor() {
  const double floor = floor_;
  for (Index j = 0, end = stalls_.size(); j < end; ++j) prices_[j] = std::max(prices_[j], floor);
}

Id Stock::sell_from_shelf(Id row, Id column, double price) {
  if (capacity_[column] == 0) return prices_[column] = price, row;
  Shelf& shelf = shelves_[stalls_[column].shelf];
  Vector<Unit>& sold = shelf.sold;
  Id loser = kNone;
  if (shelf.unsold == 0) {
    std::pop_heap(sold.begin(), sold.end());
    loser = sold.back().holder;
    sold.pop_back();
  } else {
    --shelf.unsold;
    reserved_ -= shelf.in_reserve;
    if (shelf.in_reserve && (sold.empty() || price < sold.front().price)) enlist(column, price);
  }
  sold.push_back({price, row});
  std::push_heap(sold.begin(), sold.end());
  if (shelf.unsold == 0) prices_[column] = sold.front().price;
  return loser;
}

void Stock::leave_reserve(Id column, double price) {
  --reserved_;
  enlist(column, price);
}

void Stock::enlist(Id column, double price) {
  if (spare_ == 0) return;
  candidates_.push_back({price, column});
  std::push_heap(candidates_.begin(), candidates_.end());
}

double Stock::cheapest_unreserved(Id column) const {
  const Stall& stall = stalls_[column];
  if (stall.shelf == kNone) return stall.owner == kReserve ? kInfinity : prices_[column];
  const Shelf& shelf = shelves_[stall.shelf];
  if (shelf.unsold > 0 && !shelf.in_reserve) return prices_[column];
  return shelf.sold.empty() ? kInfinity : shelf.sold.front().price;
}

// Takes the column's unsold units, or else its cheapest sold one.
Id Stock::reserve(Id column) {
  Stall& stall = stalls_[column];
  if (stall.shelf == kNone) return ++reserved_, std::exchange(stall.owner, kReserve);
  Shelf& shelf = shelves_[stall.shelf];
  if (!std::exchange(shelf.in_reserve, true) && shelf.unsold > 0) {
    return reserved_ += shelf.unsold, kNone;
  }
  std::pop_heap(shelf.sold.begin(), shelf.sold.end());
  const Id loser = shelf.sold.back().holder;
  shelf.sold.pop_back();
  ++shelf.unsold, ++reserved_;
  return loser;
}

Id Stock::reserve_cheapest() {
  for (;;) {
    if (candidates_.empty()) return reserved_ = spare_, kNone;  // the prices have overflowed
    std::pop_heap(candidates_.begin(), candidates_.end());
    const auto [listed_price, column] = candidates_.back();
    candidates_.pop_back();
    const bool current = cheapest_unreserved(column) <= listed_price;
    Id loser = kNone;
    if (current) floor_ = std::max(floor_, listed_price), loser = reserve(column);
    if (const double next = cheapest_unreserved(column); next < kInfinity) enlist(column, next);
    if (current) return loser;
  }
}

}  // namespace unshuffle
