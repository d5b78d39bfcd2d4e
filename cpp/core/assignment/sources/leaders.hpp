// One row's shortlist while a scan makes it.
#pragma once

#include "core/assignment/sources/shortlists.hpp"

namespace unshuffle {

// The best few columns seen so far for one row, in order, and a bound on all the others.
class Leaders {
 public:
  struct Entry {
    double value = kInfinity;
    double cost = kInfinity;
    Id column = kNone;
  };

  Leaders(Entry* entries, const Shortlists& lists, double& bound)
      : entries_(entries), width_(lists.width()), reach_(lists.reach()), bound_(bound) {}

  static Index slack(Index width) { return 1 + width / 6; }

  // If the columns come in random order, then when a share `seen` of them has passed, about that
  // share of the final list has too. Any bound is valid, and taking it that early turns away most
  // of the columns that would only be pushed off the list later.
  void offer(const Entry& entry, double seen) {
    if (!(entry.value < bound_)) return;
    const Index last =
        std::min(width_, slack(width_) + static_cast<Index>(seen * static_cast<double>(width_)));
    Index k = last;
    for (; k > 0 && entry.value < entries_[k - 1].value; --k) entries_[k] = entries_[k - 1];
    entries_[k] = entry;
    bound_ = std::min({bound_, entries_[last].value, entries_[0].value + reach_});
  }

  void write(Shortlists& lists, Index row) const {
    Index k = 0;
    for (; k < width_ && entries_[k].column != kNone; ++k) {
      lists.columns(row)[k] = entries_[k].column;
      lists.costs(row)[k] = entries_[k].cost;
    }
    lists.close(row, k, bound_);
  }

 private:
  Entry* entries_;  // width + 1 of them
  Index width_;
  double reach_;
  double& bound_;
};

}  // namespace unshuffle
