#include "bindings/bindings.hpp"
#include "core/links/choices.hpp"
#include "core/links/graph.hpp"

namespace unshuffle {
namespace {

using LinkArrays = std::tuple<Packed<std::int64_t>, Packed<Id>, Index>;

Links links_of(const LinkArrays& arrays) {
  const auto& [starts, columns, column_count] = arrays;
  return {starts.data(), columns.data(), starts.size() - 1, column_count};
}

// `offers` is overwritten.
Array propagated(const LinkArrays& links, const Array& log_odds, Index sweeps, Array offers,
                 py::handle runtime) {
  Array chances(log_odds.size());
  double *state = offers.mutable_data(), *out = chances.mutable_data();
  run_core(runtime, [&](Context& context) {
    propagate(links_of(links), log_odds.data(), sweeps, state, out, context);
  });
  return chances;
}

Array quantiles(const LinkArrays& links, const Array& log_odds, py::handle runtime) {
  Array result(log_odds.size());
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    log_quantiles(links_of(links), log_odds.data(), out, context);
  });
  return result;
}

using ChoiceArrays = std::tuple<Packed<std::int64_t>, Array, Array>;

LinkChoices choices_of(const ChoiceArrays& arrays) {
  const auto& [starts, features, offsets] = arrays;
  return {starts.data(), starts.size() - 1, view(features), offsets.data()};
}

Array choice_chances(const ChoiceArrays& arrays, const Array& theta, py::handle runtime) {
  const LinkChoices choices = choices_of(arrays);
  Array chances(choices.features.rows);
  double* out = chances.mutable_data();
  run_core(runtime, [&](Context&) {
    for (Index i = 0; i < choices.rows; ++i) {
      choices.chances(i, theta.data(), out + choices.starts[i]);
    }
  });
  return chances;
}

Array choice_gradient(const ChoiceArrays& arrays, const Array& chances, const Array& slopes,
                      py::handle runtime) {
  const LinkChoices choices = choices_of(arrays);
  Array gradient(choices.features.columns);
  double* out = gradient.mutable_data();
  run_core(runtime, [&](Context&) { pull_back(choices, chances.data(), slopes.data(), out); });
  return gradient;
}

py::tuple choice_sums(const ChoiceArrays& arrays, const Array& theta, const Array& chances,
                      py::handle runtime) {
  const Index size = theta.size();
  Array score(size), scatter({size, size}), complete({size, size}), slope(size);
  const ChoiceSums out{score.mutable_data(), writable(scatter), writable(complete),
                       slope.mutable_data()};
  run_core(runtime, [&](Context& context) {
    sum_choices(choices_of(arrays), theta.data(), chances.data(), out, context);
  });
  return py::make_tuple(score, scatter, complete, slope);
}

}  // namespace

void bind_links(py::module_& module) {
  module.def("propagate", propagated);
  module.def("log_quantiles", quantiles);
  module.def("choice_chances", choice_chances);
  module.def("choice_gradient", choice_gradient);
  module.def("choice_sums", choice_sums);
}

}  // namespace unshuffle
