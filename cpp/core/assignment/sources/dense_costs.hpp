// A cost matrix that is stored in full, and read in place.
#pragma once

#include <utility>

#include "core/assignment/sources/costs.hpp"
#include "core/assignment/sources/stored.hpp"

namespace unshuffle {

class DenseCosts final : public Costs {
 public:
  // The costs are sign * matrix, which is borrowed. Its rows must be packed, and `sign` 1 or -1.
  // If it has fewer than kBlock columns, its rows must go on to that many with forbidden pairs.
  DenseCosts(const Stored& stored, double with_sign)
      : Costs(stored.rows, stored.columns), matrix(stored), sign(with_sign) {}

  // Owns a matrix, which `fill` writes to a table that may have more columns.
  template <class Fill>
  static std::unique_ptr<DenseCosts> filled(Index rows, Index columns, Fill fill) {
    const Index width = std::max(columns, kBlock);
    Vector<double> entries(rows * width, kInfinity);
    fill(Table<double>{entries.data(), rows, width});
    Stored stored = Stored::of({entries.data(), rows, width});
    stored.columns = columns;
    auto costs = std::make_unique<DenseCosts>(stored, 1);
    costs->owned_ = std::move(entries);
    return costs;
  }

  const DenseCosts* dense() const override { return this; }

  double at(Index row, Index column) const override { return sign * matrix(row, column); }

  void read_row(Index row, double* out) const override {
    if (!kernels().of(matrix.entry).widen(matrix.row(row), sign, columns, out)) throw InvalidCost();
  }

  void read_column(Index column, double* out) const override {
    for (Index i = 0; i < rows; ++i) out[i] = at(i, column);
  }

  std::unique_ptr<Costs> subset(const Vector<Id>& which_rows,
                                const Vector<Id>& which_columns) const override {
    return filled(which_rows.size(), which_columns.size(), [&](Table<double> out) {
      for (Index r = 0; r < out.rows; ++r) {
        double* entry = out[r];
        for (const Id j : which_columns) *entry++ = at(which_rows[r], j);
      }
    });
  }

  std::unique_ptr<Costs> transposed() const override {
    return filled(columns, rows, [&](Table<double> out) {
      Context context;
      copy_entries(matrix.transposed(), sign, out, context);
    });
  }

  const Stored matrix;
  const double sign;

 private:
  RowView view_row(Index row, Vector<double>& scratch) const override {
    if (matrix.entry != Entry::float64) return Costs::view_row(row, scratch);
    return {reinterpret_cast<const double*>(matrix.row(row)), sign};
  }

  Vector<double> owned_;
};

}  // namespace unshuffle
