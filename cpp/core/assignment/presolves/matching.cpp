#include "core/assignment/presolves/matching.hpp"

#include <algorithm>

namespace unshuffle {
namespace {

// Depth-first searches that share their marks within a round, and look ahead for a free column
// (Pothen and Fan, 1990). The direction alternates between rounds (Duff, Kaya and Ucar, 2011).
class Matching {
 public:
  Matching(const Market& market, const Vector<Flow>& placed)
      : market_(market), columns_(market.columns()), looked_(market.costs.rows, false) {
    Vector<char> has_column(market.costs.rows, false);
    for (const Flow& flow : placed)
      columns_[flow.column].owner = flow.row, has_column[flow.row] = 1;
    for (Id i = 0; i < market.costs.rows; ++i) {
      if (!has_column[i]) waiting_.push_back(i);
    }
  }

  // The first search of a round meets no marks, so its failure is the proof.
  bool complete() {
    for (round_ = 1; !waiting_.empty(); ++round_) {
      market_.context.poll();
      Vector<Id> left;
      for (Index k = 0; k < waiting_.size(); ++k) {
        if (search(waiting_[k])) continue;
        if (k == 0) return false;
        left.push_back(waiting_[k]);
      }
      waiting_.swap(left);
    }
    return true;
  }

 private:
  struct Column {
    Id owner = kNone;
    Id round = 0;
  };
  struct Step {
    Id row;
    Id tried;
    Id column;
  };

  bool search(Id source) {
    const Shortlists& lists = market_.lists;
    path_.assign(1, {source, 0, kNone});
    while (!path_.empty()) {
      Step& step = path_.back();
      const Id* const listed = lists.columns(step.row);
      const Index count = lists.count(step.row);
      if (!looked_[step.row]) {
        const auto is_free = [&](Id j) { return columns_[j].owner == kNone; };
        if (const Id* free = std::find_if(listed, listed + count, is_free); free < listed + count) {
          columns_[step.column = *free].round = round_;
          for (const Step& taken : path_) columns_[taken.column].owner = taken.row;
          return true;
        }
        looked_[step.row] = true;  // a column that has a row always will
      }
      const auto next = [&] { return listed[round_ % 2 ? step.tried : count - 1 - step.tried]; };
      while (step.tried < count && columns_[next()].round == round_) ++step.tried;
      if (step.tried == count) {
        path_.pop_back();
        continue;
      }
      Column& column = columns_[step.column = next()];
      column.round = round_;
      path_.push_back({column.owner, 0, kNone});
    }
    return false;
  }

  const Market& market_;
  Vector<Column> columns_;
  Vector<char> looked_;
  Vector<Id> waiting_;
  Vector<Step> path_;
  Id round_ = 0;
};

}  // namespace

void require_matching(const Market& market, const Vector<Flow>& placed) {
  const auto is_one = [](Id count) { return count == 1; };
  const auto ones = [&](const Vector<Id>& counts, Index size) {
    return std::all_of(counts.begin(), counts.begin() + size, is_one);
  };
  if (!ones(market.supply, market.costs.rows) || !ones(market.capacity, market.columns())) return;
  if (!Matching(market, placed).complete()) throw Infeasible();
}

}  // namespace unshuffle
