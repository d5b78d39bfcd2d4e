// Each row's few best columns, with a bound that speaks for all the others.
//
// A column's value to a row is its cost plus its price. A rising price leaves every bound true,
// and a falling one is reported to `admit`. So no final pass is needed to prove a result.
#pragma once

#include <algorithm>
#include <memory>

#include "core/arrays.hpp"

namespace unshuffle {

class Shortlists {
 public:
  Shortlists(Index rows, Index width)
      : width_(width),
        wanted_(width),
        columns_(new Id[rows * width]),
        costs_(new double[rows * width]),
        counts_(rows, 0),
        bounds_(rows, -kInfinity) {}

  // How many columns a scan should list. It may be set below the room that there is.
  Index width() const { return wanted_; }
  void set_width(Index wanted) { wanted_ = std::min(wanted, width_); }
  Index count(Index row) const { return counts_[row]; }
  Id* columns(Index row) const { return columns_.get() + row * width_; }
  double* costs(Index row) const { return costs_.get() + row * width_; }
  // No column off the list has a lower value.
  double bound(Index row) const { return bounds_[row]; }

  void close(Index row, Index count, double bound) {
    counts_[row] = static_cast<Id>(count);
    bounds_[row] = bound;
  }

  // Keeps the row's bound true after the price of `column` has fallen.
  void admit(Index row, Id column, double cost, const double* prices) {
    const double value = cost + prices[column];
    if (!(value < bounds_[row])) return;
    Id* listed = columns(row);
    if (std::find(listed, listed + count(row), column) != listed + count(row)) return;
    Index slot = count(row);
    if (slot < width_) {
      ++counts_[row];
    } else {
      double worst = value;
      for (Index k = 0; k < width_; ++k) {
        if (const double own = costs(row)[k] + prices[listed[k]]; own > worst)
          worst = own, slot = k;
      }
      bounds_[row] = std::min(bounds_[row], worst);
      if (slot == width_) return;
    }
    listed[slot] = column;
    costs(row)[slot] = cost;
  }

  struct Choice {
    Id column = kNone;
    double best = kInfinity;
    double second = kInfinity;
  };

  // The listed column of least value, the earliest if several tie.
  Choice choose(Index row, const double* prices) const {
    const Id* listed = columns(row);
    const double* cost = costs(row);
    Choice choice;
    for (Index k = 0, end = count(row); k < end; ++k) {
      const double value = cost[k] + prices[listed[k]];
      choice.second = std::min(choice.second, std::max(value, choice.best));
      choice.column = value < choice.best ? listed[k] : choice.column;
      choice.best = std::min(choice.best, value);
    }
    return choice;
  }

 private:
  Index width_;
  Index wanted_;
  std::unique_ptr<Id[]> columns_;
  std::unique_ptr<double[]> costs_;
  Vector<Id> counts_;
  Vector<double> bounds_;
};

}  // namespace unshuffle
