// What the solver asks of a cost matrix, however it is stored.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "core/arrays.hpp"
#include "core/assignment/sources/shortlists.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// what() has SciPy's words, because callers match on them. They give no place and no remedy.
struct Unsolvable : std::invalid_argument {
  Unsolvable(const char* words, std::string more)
      : std::invalid_argument(words), explained(words + std::move(more)) {}
  std::string explained;
};
struct InvalidCost : Unsolvable {
  explicit InvalidCost(std::string more = "")
      : Unsolvable("matrix contains invalid numeric entries", std::move(more)) {}
  // `cost` is sign times the caller's entry.
  static InvalidCost at(Index row, Index column, double cost, double sign);
};
struct Infeasible : Unsolvable {
  explicit Infeasible(const std::string& cause = "")
      : Unsolvable("cost matrix is infeasible",
                   cause + ". With unmatched_cost, rows and columns may stay out.") {}
};

// The rows and columns that have an allowed pair, to name the commonest cause of infeasibility.
class Allowed {
 public:
  Allowed(Index rows, Index columns) : rows_(rows, false), columns_(columns, false) {}
  void add(Index row, Index column) { rows_[row] = columns_[column] = true; }
  // `capacity` may be null.
  Infeasible error(const Id* capacity) const;

 private:
  Vector<char> rows_, columns_;
};

// Returns solve(), whose errors then say all that is known.
template <class Solve>
auto explaining(Solve solve) {
  try {
    return solve();
  } catch (const Unsolvable& error) {
    throw std::invalid_argument(error.explained);
  }
}

// Sums of up to 2^31 entries below this cannot overflow.
constexpr double kLargestSafe = 0x1p980;

// Each column's least value, and the row that has it, or kNone if every value is +inf.
struct ColumnMinima {
  explicit ColumnMinima(Index columns) : values(columns, kInfinity), owners(columns, kNone) {}
  // The highest at which each column's owner would still take it.
  Vector<double> prices() const;

  Vector<double> values;
  Vector<std::int64_t> owners;
};

class DenseCosts;
class FactoredCosts;
class SparseCosts;

class Costs {
 public:
  Costs(Index row_count, Index column_count) : rows(row_count), columns(column_count) {}
  virtual ~Costs() = default;

  // One cost, or a whole row or column of them. +inf forbids a pair.
  virtual double at(Index row, Index column) const = 0;
  virtual void read_row(Index row, double* out) const = 0;
  virtual void read_column(Index column, double* out) const {
    for (Index i = 0; i < rows; ++i) out[i] = at(i, column);
  }

  // Renews the shortlists of the given rows at these prices.
  virtual void scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
                    Context& context) const;

  // A source may keep what it learns from the prices of one scan for the next. This tells it that
  // some have fallen since.
  virtual void forget_prices() const {}

  // For each column, the least of cost(which[k], column) - duals[k].
  ColumnMinima column_minima(const Vector<Id>& which, const Vector<double>& duals,
                             Context& context) const;
  // About the highest price at which one of those rows would take each column.
  virtual Vector<double> prices_for(const Vector<Id>& which, const Vector<double>& duals,
                                    Context& context) const {
    return column_minima(which, duals, context).prices();
  }
  // About each column's mean cost, but for a constant. Empty unless that needs no pass over all
  // pairs.
  virtual Vector<double> mean_costs() const { return {}; }

  // A smaller problem on the given rows and columns, or null if one would not be worth solving.
  virtual std::unique_ptr<Costs> subset(const Vector<Id>& /*rows*/,
                                        const Vector<Id>& /*columns*/) const {
    return nullptr;
  }

  // The same costs with rows and columns exchanged. It may borrow from this. It is null for a
  // source that is always square.
  virtual std::unique_ptr<Costs> transposed() const { return nullptr; }

  // How many columns a shortlist holds. Longer lists need fewer scans but make every bid slower.
  virtual Index list_width() const { return 24; }

  // Whether a scan computes most of its row's costs, and so takes far longer than reading them
  // would.
  virtual bool scans_are_dear() const { return false; }
  // Null unless the costs are computed from factors.
  virtual const FactoredCosts* factored() const { return nullptr; }
  // Reading a column and offering it to every row takes about as long as this many scans of a row.
  virtual Index scans_per_column() const { return 16; }
  // How many more rows a scan of one row can take along for little extra time.
  virtual Index spare_batch() const { return 0; }

  // Null unless every shortlist holds all of its row's allowed pairs.
  virtual const SparseCosts* sparse() const { return nullptr; }

  // Null unless the costs are stored in full.
  virtual const DenseCosts* dense() const { return nullptr; }

  const Index rows;
  const Index columns;

 protected:
  // A row whose costs are sign * entries.
  struct RowView {
    const double* entries;
    double sign;
  };
  // Stored rows are viewed in place; others are written to `scratch`.
  virtual RowView view_row(Index row, Vector<double>& scratch) const {
    scratch.resize(columns);
    read_row(row, scratch.data());
    return {scratch.data(), 1};
  }
};

}  // namespace unshuffle
