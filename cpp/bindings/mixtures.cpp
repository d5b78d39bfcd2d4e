#include "bindings/responses.hpp"
#include "core/mixtures/binned_mixture.hpp"
#include "core/mixtures/family_mixture.hpp"
#include "core/mixtures/rates.hpp"

namespace unshuffle {
namespace {

using Starts = Packed<std::int64_t>;
using BinArrays = std::tuple<int, Array, Array, bool>;
using DesignArrays = std::pair<Array, Array>;
using EntryArrays = std::pair<Packed<Id>, Packed<Id>>;
using MixtureArrays = std::tuple<Array, Array, Packed<Id>, Starts>;

Bins bins_of(const BinArrays& arrays) {
  const auto& [link, spans, scales, heaped] = arrays;
  return {static_cast<Link>(link), view(spans), scales.data(), heaped};
}

BinChances chances_of(const BinArrays& bins, const DesignArrays& design, const EntryArrays& at) {
  return {bins_of(bins),
          {view(design.first), view(design.second)},
          {at.first.data(), at.second.data(), at.first.size()}};
}

Array rates(const Array& ratios, const Array& levels, py::handle runtime) {
  Array result(levels.size());
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    rate_loglik(ratios.data(), ratios.size(), levels.data(), levels.size(), out, context);
  });
  return result;
}

Array averages(const SideArrays& left, const SideArrays& right, const Starts& rows,
               const Starts& columns, py::handle runtime) {
  Array result(view(left).rows());
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    average_over_windows(view(left), view(right), {rows.data(), columns.data(), rows.size() - 1},
                         out, context);
  });
  return result;
}

// At `start`, or if `climbing` at the peak that it leads to.
py::tuple mixture(const BinArrays& bins, const DesignArrays& design, const EntryArrays& entries,
                  const MixtureArrays& arrays, const Array& row_rates,
                  const std::pair<Array, Array>& prior, const Array& start, bool climbing,
                  bool with_covariance, py::handle runtime) {
  const auto& [listed, unlisted, cells, starts] = arrays;
  const MixtureRows rows{row_rates.size(), row_rates.data(), listed.data(),    unlisted.data(),
                         cells.data(),     starts.data(),    starts.size() - 1};
  const Index size = start.size(), side = with_covariance ? size : 0;
  Array theta(size, start.data()), gradient(size), scores(rows.count), covariance({side, side});
  double *point = theta.mutable_data(), *slopes = gradient.mutable_data();
  double *by_rate = scores.mutable_data(), value = 0;
  const Table<double> square = writable(covariance);
  Index steps = 0;
  run_core(runtime, [&](Context& context) {
    BinChances chances = chances_of(bins, design, entries);
    BinnedMixture model(chances, rows, {prior.first.data(), prior.second.data()}, context);
    if (climbing) steps = model.maximise(point).steps;
    value = model.evaluate(point, slopes);
    model.rate_scores(by_rate);
    if (with_covariance) model.covariance(square);
  });
  return py::make_tuple(theta, value, gradient, scores, covariance, steps);
}

py::tuple along(const BinArrays& bins, const DesignArrays& design, const EntryArrays& entries,
                const Array& theta, const Array& covariance, py::handle runtime) {
  Array loglik(entries.first.size()), variance(entries.first.size());
  double *logs = loglik.mutable_data(), *variances = variance.mutable_data();
  run_core(runtime, [&](Context& context) {
    BinChances chances = chances_of(bins, design, entries);
    binned_loglik(chances, theta.data(), view(covariance), logs, variances, context);
  });
  return py::make_tuple(loglik, variance);
}

Array table(const BinArrays& bins, const DesignArrays& design, const Array& theta,
            py::handle runtime) {
  Array result({design.first.shape(0), bins_of(bins).count()});
  const Table<double> out = writable(result);
  run_core(runtime, [&](Context& context) {
    binned_table(bins_of(bins), {view(design.first), view(design.second)}, theta.data(), out,
                 context);
  });
  return result;
}

using PointArrays = std::tuple<Packed<Id>, Array, Array, Array, Array, std::optional<Array>>;
using RowArrays =
    std::tuple<Array, Array, Packed<Id>, Array, Array, Packed<bool>, Packed<Id>, double>;

// The scores and the terms have `width` columns, of which the caller fills those past the model's.
py::tuple family(const PointArrays& point_arrays, const RowArrays& row_arrays,
                 const Starts& y_starts, const Starts& x_starts, Index draws, Index width,
                 py::handle runtime) {
  const auto& [codes, beta, dispersions, centres, basis, offset] = point_arrays;
  const auto& [y, sizes, homes, logits, uniforms, whole, columns, table_rows] = row_arrays;
  const FamilyPoint point{families(codes), view(beta),  dispersions.data(),
                          centres.data(),  view(basis), data_or_null(offset)};
  const WindowRows rows{view(y),         view(sizes),  homes.data(),   logits.data(),
                        uniforms.data(), whole.data(), columns.data(), table_rows};
  const Index n = y.shape(0), m = y.shape(1);
  Array ratios(n), stay(n), scores({n, width}), terms({n, width});
  Array eta({(1 + draws) * n, m}), by_eta({(1 + draws) * n, m});
  auto unseen = filled({width, width}, 0.0);
  const FamilyScores out{ratios.mutable_data(), stay.mutable_data(), writable(scores),
                         writable(terms),       writable(eta),       writable(by_eta),
                         writable(unseen)};
  run_core(runtime, [&](Context& context) {
    family_scores(point, rows, {y_starts.data(), x_starts.data(), y_starts.size() - 1}, out,
                  context);
  });
  return py::make_tuple(ratios, stay, scores, terms, eta, by_eta, unseen);
}

}  // namespace

void bind_mixtures(py::module_& module) {
  module.def("rate_loglik", rates);
  module.def("average_over_windows", averages);
  module.def("binned_mixture", mixture);
  module.def("binned_loglik", along);
  module.def("binned_table", table);
  module.def("family_scores", family);
}

}  // namespace unshuffle
