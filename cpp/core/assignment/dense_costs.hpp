// A cost matrix that is stored in full.
#pragma once

#include <utility>

#include "core/assignment/costs.hpp"

namespace unshuffle {

class DenseCosts : public Costs {
 public:
  // The costs are sign * matrix, which is borrowed.
  DenseCosts(Matrix matrix, double sign)
      : Costs(matrix.rows, matrix.columns), matrix_(matrix), sign_(sign) {}

  DenseCosts(std::unique_ptr<double[]> entries, Index row_count, Index column_count, double sign)
      : DenseCosts({entries.get(), row_count, column_count}, sign) {
    owned_ = std::move(entries);
  }

  double at(Index row, Index column) const override { return sign_ * matrix_[row][column]; }

  void read_row(Index row, double* out) const override {
    for (Index j = 0; j < columns; ++j) out[j] = sign_ * matrix_[row][j];
  }

  void read_column(Index column, double* out) const override {
    for (Index i = 0; i < rows; ++i) out[i] = sign_ * matrix_[i][column];
  }

  std::unique_ptr<Costs> subset(const Vector<Id>& which_rows,
                                const Vector<Id>& which_columns) const override {
    std::unique_ptr<double[]> copy(new double[which_rows.size() * which_columns.size()]);
    double* out = copy.get();
    for (const Id i : which_rows) {
      for (const Id j : which_columns) *out++ = matrix_[i][j];
    }
    return std::make_unique<DenseCosts>(std::move(copy), which_rows.size(), which_columns.size(),
                                        sign_);
  }

  bool may_hide_column_terms() const override { return true; }

 private:
  RowView view_row(Index row, Vector<double>&) const override { return {matrix_[row], sign_}; }

  Matrix matrix_;
  double sign_;
  std::unique_ptr<double[]> owned_;
};

}  // namespace unshuffle
