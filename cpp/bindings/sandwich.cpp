#include "bindings/responses.hpp"
#include "core/sandwich/sums.hpp"

namespace unshuffle {
namespace {

// Each has the members of the struct that it stands for, in order.
using FittedArrays =
    std::tuple<Array, std::optional<Array>, ResponseArrays, std::optional<Array>, Array, Array>;
using PairArrays = std::tuple<Packed<std::int64_t>, Packed<Id>, Array>;
using MixedArrays =
    std::tuple<Packed<Id>, Packed<Id>, Array, Array, Packed<Id>, AnyLayout, AnyLayout>;

Fitted fitted_of(const FittedArrays& arrays) {
  const auto& [basis, offset, responses, exposure, beta, dispersion] = arrays;
  return {view(basis), data_or_null(offset), responses_of(responses), data_or_null(exposure),
          view(beta),  dispersion.data()};
}

Pairs weighted_pairs(const PairArrays& arrays) {
  const auto& [starts, partners, chances] = arrays;
  return {starts.data(), partners.data(), chances.data(), starts.size() - 1};
}

Mixed mixed_of(const MixedArrays& arrays) {
  const auto& [y_rows, x_rows, weights, odds, blocks, mean_y, mean_size] = arrays;
  return {y_rows.data(), x_rows.data(),   weights.data(),     odds.data(),
          blocks.data(), strided(mean_y), strided(mean_size), y_rows.size()};
}

template <class Add>
Array summed(Index rows, Index columns, py::handle runtime, Add add) {
  auto sums = filled({rows, columns}, 0.0);
  const Table<double> out = writable(sums);
  run_core(runtime, [&](Context& context) { add(out, context); });
  return sums;
}

Array equations(const FittedArrays& arrays, const PairArrays& by_x, py::handle runtime) {
  const Fitted model = fitted_of(arrays);
  const Pairs pairs = weighted_pairs(by_x);
  return summed(model.beta.rows, model.rank() * (1 + model.rank()), runtime,
                [&](auto out, Context& context) { sum_equations(model, pairs, out, context); });
}

Array residuals(const FittedArrays& arrays, const Packed<Id>& y_rows, const Packed<Id>& x_rows,
                py::handle runtime) {
  const Fitted model = fitted_of(arrays);
  const Id *ys = y_rows.data(), *xs = x_rows.data();
  return summed(y_rows.size(), model.beta.rows, runtime,
                [&](auto out, Context& context) { pair_residuals(model, ys, xs, out, context); });
}

Array mixed_equations(const FittedArrays& arrays, const MixedArrays& given, py::handle runtime) {
  const Fitted model = fitted_of(arrays);
  const Mixed rows = mixed_of(given);
  return summed(
      model.beta.rows, model.rank() * (2 + model.rank()), runtime,
      [&](auto out, Context& context) { sum_mixed_equations(model, rows, out, context); });
}

Array mixed_products(const FittedArrays& arrays, const MixedArrays& given, const Array& steps,
                     py::handle runtime) {
  const Fitted model = fitted_of(arrays);
  const Mixed rows = mixed_of(given);
  return summed(model.beta.rows, 3 * model.rank() * model.rank(), runtime,
                [&](auto out, Context& context) {
                  sum_mixed_products(model, rows, view(steps), out, context);
                });
}

Array scatters(const FittedArrays& arrays, const PairArrays& by_y, Index together,
               bool with_dispersion, const Array& others, py::handle runtime) {
  const Fitted model = fitted_of(arrays);
  const Pairs pairs = weighted_pairs(by_y);
  const ScoreLayout layout{together, with_dispersion, view(others)};
  const Index size = layout.size(model.rank());
  return summed(
      ceil_div(model.beta.rows, together), 2 * size * size, runtime,
      [&](auto out, Context& context) { sum_scatters(model, pairs, layout, out, context); });
}

}  // namespace

void bind_sandwich(py::module_& module) {
  module.def("sum_equations", equations);
  module.def("pair_residuals", residuals);
  module.def("sum_mixed_equations", mixed_equations);
  module.def("sum_mixed_products", mixed_products);
  module.def("sum_scatters", scatters);
}

}  // namespace unshuffle
