// A solved assignment as the package states it, with its total and its gap.
#include "bindings/bindings.hpp"
#include "core/exact_sum.hpp"

namespace unshuffle {
namespace {

// The fields of the package's `Assignment`, from what a solver wrote for sign * cost. There a row
// that stays out pays for a column too; here each pays `price`.
py::tuple state_answer(const Packed<std::int64_t>& column_of, const Array& chosen,
                       const Array& row_duals, const Array& column_duals, double sign,
                       double price) {
  const std::int64_t* const partner = column_of.data();
  const Index rows = row_duals.size(), columns = column_duals.size();
  const Index pairs = rows - std::count(partner, partner + rows, kNone);
  Packed<std::int64_t> paired_rows(pairs), paired_columns(pairs);
  std::int64_t *next_row = paired_rows.mutable_data(), *next_column = paired_columns.mutable_data();
  ExactSum cost;
  for (Index i = 0; i < rows; ++i) {
    if (partner[i] == kNone) continue;
    *next_row++ = i;
    *next_column++ = partner[i];
    cost.add(chosen.data()[i]);
  }
  cost.add(price * static_cast<double>(rows + columns - 2 * pairs));
  ExactSum gap = cost;
  const auto restated = [&](const Array& duals, double shift) {
    Array result(duals.size());
    double* const out = result.mutable_data();
    for (Index k = 0, end = duals.size(); k < end; ++k) {
      out[k] = sign * duals.data()[k] + shift;
      gap.add(-out[k]);
    }
    return result;
  };
  const Array of_rows = restated(row_duals, -price), of_columns = restated(column_duals, price);
  return py::make_tuple(paired_rows, paired_columns, cost.value(), of_rows, of_columns,
                        std::abs(gap.value()));
}

}  // namespace

void bind_answer(py::module_& module) { module.def("state_answer", state_answer); }

}  // namespace unshuffle
