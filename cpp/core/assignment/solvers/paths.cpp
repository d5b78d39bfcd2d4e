#include "core/assignment/solvers/paths.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

// On equal distances a free column goes first, then the others as they were found, which makes
// the search breadth-first among ties, and last the rows that would need a scan.
constexpr std::uint32_t kFreeFirst = 0;
constexpr std::uint32_t kScanLast = 0xffffffff;
// One step of the search costs about as much as scanning this many entries.
constexpr Index kEntriesPerStep = 256;
constexpr Index kRowsPerScan = 24;  // in a batch, so many cost about as much as one alone
// Once a search has settled this many columns, they would fill most of a fresh list.
constexpr Index kLongSearch = 64;
constexpr Index kOpenWidth = 12;

}  // namespace

PathSearch::PathSearch(Market& market, const Vector<Sale>& sales)
    : market_(market), waiting_(market.supply), columns_(market.columns()), rows_(market.rows()) {
  for (Index j = 0; j < market.columns(); ++j) columns_[j].spare = market.capacity[j];
  largest_past_price_ = largest_price();
  links_.reserve(market.rows());
  confirm(sales);
  for (Id i = 0; i < market.costs.rows; ++i) {
    if (waiting_[i] > 0 && !place_directly(i)) queue_.push_back(i);
  }
  // Neighbouring rows often want the same columns; in order, their paths grow ever longer.
  const Vector<Id> order = scattered(queue_.size()), conflicts = queue_;
  for (Index k = 0; k < order.size(); ++k) queue_[k] = conflicts[order[k]];
  // The padding row goes last, when the columns that it would block are known to be unwanted.
  if (market.padded()) queue_.insert(queue_.begin(), static_cast<Id>(market.costs.rows));
}

// After an auction each row is within epsilon of its best column. Its own is kept for it until its
// turn, so its search goes no farther than that (Ramalingam and others, 1999). A row can envy only
// columns that were sold before its own, so with the latest first few searches meet a placed row.
void PathSearch::confirm(const Vector<Sale>& sales) {
  Vector<Id> unsold = market_.supply;
  for (const Sale sale : sales) --columns_[sale.column].spare, --unsold[sale.row];
  std::fill(waiting_.begin(), waiting_.end(), 0);
  for (Index k = 0; k < sales.size(); ++k) {
    constexpr Index kAhead = 4;
    if (k + 2 * kAhead < sales.size()) {
      market_.lists.prefetch_line(sales[k + 2 * kAhead].row);
      market_.lists.prefetch_list(sales[k + kAhead].row);
      __builtin_prefetch(&columns_[sales[k + kAhead].column]);
    }
    const Sale sale = sales[k];
    ++columns_[sale.column].spare;
    waiting_[sale.row] = 1;
    if (!place_directly(sale.row, sale.column)) search(sale.row, kNoBudget);
  }
  waiting_ = std::move(unsold);
}

bool PathSearch::run(Index budget) {
  const Index deadline = market_.effort.steps + budget;
  while (!queue_.empty()) {
    if (market_.effort.steps >= deadline) return false;
    const Id row = queue_.back();
    if (row == market_.costs.rows) place_padding();
    if (waiting_[row] > 0)
      search(row, row == market_.costs.rows ? deadline + market_.columns() : deadline);
    if (waiting_[row] == 0) queue_.pop_back();
  }
  return true;
}

void PathSearch::run_round(Index steps_each) {
  for (auto row = queue_.rbegin(); row != queue_.rend() && *row < market_.costs.rows; ++row) {
    const Index deadline = market_.effort.steps + steps_each * waiting_[*row];
    while (waiting_[*row] > 0 && market_.effort.steps < deadline) search(*row, deadline);
  }
  queue_.erase(
      std::remove_if(queue_.begin(), queue_.end(), [&](Id row) { return waiting_[row] == 0; }),
      queue_.end());
  largest_past_price_ = largest_price();
}

double PathSearch::largest_price() const {
  double largest = largest_past_price_;
  for (const double price : market_.prices) largest = std::max(largest, std::abs(price));
  return largest;
}

Vector<Flow> PathSearch::flows() const {
  Vector<Flow> result;
  result.reserve(links_.size());
  for (Id j = 0; j < columns_.size(); ++j) {
    for (Id e = columns_[j].first_link; e != kNone; e = links_[e].next) {
      result.push_back({links_[e].row, j, links_[e].amount, links_[e].cost});
    }
  }
  return result;
}

bool PathSearch::place_directly(Id row, Id only) {
  const Shortlists& lists = market_.lists;
  const double best = lists.choose(row, market_.prices.data()).best;
  if (best > lists.bound(row)) return false;
  for (Index k = 0; k < lists.count(row) && waiting_[row] > 0; ++k) {
    const Id j = lists.columns(row)[k];
    const double cost = lists.costs(row)[k];
    if (cost + market_.prices[j] == best && (only == kNone || j == only)) take(row, j, cost);
  }
  return waiting_[row] == 0;
}

// The padding row is indifferent among the cheapest columns, and takes all that are free.
void PathSearch::place_padding() {
  const Id row = static_cast<Id>(market_.costs.rows);
  const double least = *std::min_element(market_.prices.begin(), market_.prices.end());
  for (Id j = 0; j < columns_.size(); ++j) {
    if (market_.prices[j] == least) take(row, j, 0);
  }
  if (waiting_[row] > 0) market_.scan({row});
}

void PathSearch::take(Id row, Id column, double cost) {
  const Id amount = std::min(waiting_[row], columns_[column].spare);
  if (amount == 0) return;
  add_flow(row, column, amount, cost);
  waiting_[row] -= amount;
  columns_[column].spare -= amount;
}

void PathSearch::search(Id source, Index deadline) {
  double* prices = market_.prices.data();
  const Shortlists& lists = market_.lists;
  source_ = source;
  reached_ = 0;
  limit_ = kInfinity;
  order_ = kFreeFirst;
  unseen_ = waiting_[source];
  visit(source, kNone, 0, std::min(lists.choose(source, prices).best, lists.bound(source)));

  while (market_.effort.steps < deadline) {
    if (heap_.empty()) throw Infeasible();  // it has seen fewer free units than it needs
    std::pop_heap(heap_.begin(), heap_.end());
    const Event event = heap_.back();
    heap_.pop_back();
    if (event.target >= 0 && columns_[event.target].settled) continue;
    reached_ = event.distance;
    if (++market_.effort.steps % 1024 == 0) market_.context.poll();
    if (event.target < 0) {
      relax_rest(~event.target);
      continue;
    }
    const Id j = event.target;
    columns_[j].settled = true;
    settled_.push_back(j);
    if (const Id spare = columns_[j].spare; spare > 0) {
      augment(j);
      if ((unseen_ -= spare) <= 0) break;
    }
    for (Id e = columns_[j].first_link; e != kNone; e = links_[e].next) {
      const Link& link = links_[e];
      if (rows_[link.row].distance == kInfinity) {
        visit(link.row, j, reached_, link.cost + prices[j]);
      }
    }
  }

  // This keeps placed rows on their best columns even if the search was cut short.
  for (const Id j : settled_) prices[j] += reached_ - columns_[j].distance;
  for (const Id j : touched_columns_) {
    Column& column = columns_[j];
    column.distance = kInfinity;
    column.settled = false;
  }
  for (const Id i : touched_rows_) rows_[i] = Row{};
  longest_ = std::max(longest_, reached_);
  touched_columns_.clear();
  touched_rows_.clear();
  settled_.clear();
  closed_ = 0;
  heap_.clear();
}

void PathSearch::visit(Id row, Id via, double distance, double dual) {
  rows_[row] = {distance, dual, via, Row::stale};
  touched_rows_.push_back(row);
  relax_list(row, market_.lists);
}

void PathSearch::relax_list(Id row, const Shortlists& lists) {
  const Id* listed = lists.columns(row);
  const double* costs = lists.costs(row);
  for (Index k = 0, end = lists.count(row); k < end; ++k) relax(row, listed[k], costs[k]);
  const double rest = rows_[row].distance + (lists.bound(row) - rows_[row].dual);
  if (rest < limit_) {
    heap_.push_back({std::max(rest, reached_), kScanLast, ~row});
    std::push_heap(heap_.begin(), heap_.end());
  }
}

bool PathSearch::has_untried_list(Id row) const {
  return rows_[row].list == Row::stale && market_.long_lists && market_.long_lists->count(row) > 0;
}

bool PathSearch::needs_scan(Id row) const {
  return rows_[row].list <= Row::tried && !has_untried_list(row);
}

// A fresh list usually pushes the bound out of reach. If not, the whole row is needed.
void PathSearch::relax_rest(Id row) {
  market_.context.poll();
  Row& from = rows_[row];
  const bool real = row < market_.costs.rows;
  if (has_untried_list(row)) {
    from.list = Row::tried;
    return relax_list(row, *market_.long_lists);
  }
  const bool narrow = real && !market_.costs.factored() && from.list != Row::narrowed;
  if (needs_scan(row) && !(narrow && settled_.size() > kLongSearch)) rescan(row);
  if (from.list == Row::scanned) {
    from.list = Row::relaxed;
    return relax_list(row, market_.long_lists && real ? *market_.long_lists : market_.lists);
  }
  market_.effort.steps += market_.columns() / kEntriesPerStep;
  market_.count_scans(1);
  from.list = Row::narrowed;
  narrow ? relax_open(row) : relax_whole(row);
}

// Far into a search, a row's best columns are all settled. This lists the best of the others.
void PathSearch::relax_open(Id row) {
  if (closed_ == 0) open_prices_ = market_.prices;
  for (; closed_ < settled_.size(); ++closed_) open_prices_[settled_[closed_]] = kInfinity;
  if (!open_lists_) open_lists_.emplace(market_.rows(), kOpenWidth);
  market_.costs.scan({row}, open_prices_.data(), *open_lists_, market_.context);
  if (market_.has_exit()) relax(row, static_cast<Id>(market_.costs.columns), market_.limit);
  relax_list(row, *open_lists_);
}

void PathSearch::relax_whole(Id row) {
  const Row& from = rows_[row];
  const Index count = market_.columns();
  // Slightly generous, so that `relax` alone decides the cases that rounding could turn.
  const double reach = limit_ + 1e-15 * (limit_ + std::abs(from.dual)) - from.distance + from.dual;
  whole_row_.resize(count);
  values_.resize(count + kFoldMultiple);
  near_.resize(count);
  market_.read_row(row, whole_row_.data());
  kernels().fold_minima(whole_row_.data(), 1, market_.prices.data(), count, values_.data(),
                        &values_[count], kFoldMultiple);
  const Index found = kernels().below(values_.data(), count, reach, near_.data());
  for (Index k = 0; k < found; ++k) relax(row, near_[k], whole_row_[near_[k]]);
}

// Scans the row, and with it the rows near the top of the heap that will need it next.
void PathSearch::rescan(Id row) {
  const Costs& costs = market_.costs;
  const Index riders = row < costs.rows ? costs.spare_batch() : 0;
  Vector<Event> waiting;
  for (Index k = 0; k < std::min(heap_.size(), 64 * riders); ++k) {
    const Id other = ~heap_[k].target;
    if (other >= 0 && other < costs.rows && needs_scan(other)) waiting.push_back(heap_[k]);
  }
  const auto skipped = waiting.end() - std::min(riders, waiting.size());
  std::nth_element(waiting.begin(), skipped, waiting.end());
  Vector<Id> batch{row};
  for (auto event = skipped; event != waiting.end(); ++event) batch.push_back(~event->target);
  for (const Id i : batch) rows_[i].list = Row::scanned;
  market_.effort.steps +=
      market_.columns() / kEntriesPerStep * ceil_div(batch.size(), kRowsPerScan);
  riders > 0 ? market_.scan_long(batch) : market_.scan(batch);
}

inline void PathSearch::relax(Id row, Id j, double cost) {
  const Row& from = rows_[row];
  // Rounding can make a reduced cost slightly negative; distances must never fall.
  const double distance =
      std::max(from.distance + (cost + market_.prices[j] - from.dual), reached_);
  if (!(distance < limit_)) return;
  Column& column = columns_[j];
  if (distance >= column.distance) return;
  if (column.distance == kInfinity) touched_columns_.push_back(j);
  column.distance = distance;
  column.parent = row;
  column.cost = cost;
  if (column.spare > 0 && unseen_ == 1) limit_ = distance;
  heap_.push_back({distance, column.spare > 0 ? kFreeFirst : ++order_, j});
  std::push_heap(heap_.begin(), heap_.end());
}

// Sends all it can along the path to `end`. That is nothing if an earlier path of the same search
// has emptied one of its edges; the distances hold all the same.
void PathSearch::augment(Id end) {
  Id amount = std::min(waiting_[source_], columns_[end].spare);
  for (Id i = columns_[end].parent; i != source_; i = columns_[rows_[i].via].parent) {
    const Id link = link_to(i, rows_[i].via);
    if (link == kNone) return;
    amount = std::min(amount, links_[link].amount);
  }
  waiting_[source_] -= amount;
  columns_[end].spare -= amount;
  for (Id j = end;;) {
    const Id i = columns_[j].parent;
    add_flow(i, j, amount, columns_[j].cost);
    if (i == source_) return;
    j = rows_[i].via;
    Id& slot = link_to(i, j);
    const Id e = slot;
    links_[e].amount -= amount;
    if (links_[e].amount == 0) {
      slot = links_[e].next;
      links_[e].next = free_link_;
      free_link_ = e;
    }
  }
}

// The slot in the column's list that points to the row's link, or the list's end.
Id& PathSearch::link_to(Id row, Id column) {
  Id* slot = &columns_[column].first_link;
  while (*slot != kNone && links_[*slot].row != row) slot = &links_[*slot].next;
  return *slot;
}

void PathSearch::add_flow(Id row, Id column, Id amount, double cost) {
  if (market_.supply[row] > 1) {
    if (const Id e = link_to(row, column); e != kNone) {
      links_[e].amount += amount;
      return;
    }
  }
  Id e = free_link_;
  if (e == kNone) {
    e = static_cast<Id>(links_.size());
    links_.emplace_back();
  } else {
    free_link_ = links_[e].next;
  }
  links_[e] = {row, amount, columns_[column].first_link, cost};
  columns_[column].first_link = e;
}

}  // namespace unshuffle
