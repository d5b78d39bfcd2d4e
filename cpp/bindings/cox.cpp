#include "core/glm/cox.hpp"

#include "bindings/bindings.hpp"

namespace unshuffle {
namespace {

using CoxArrays = std::tuple<Packed<std::int64_t>, Packed<std::int64_t>, Packed<bool>, Index, Array,
                             Array, Array>;

CoxPairs cox_pairs(const CoxArrays& arrays) {
  const auto& [entries, steps, events, times, x, offset, weights] = arrays;
  return {entries.data(), steps.data(),  events.data(), times,
          view(x),        offset.data(), weights.data()};
}

py::tuple terms(const CoxArrays& arrays, const Array& beta, py::handle runtime) {
  Array gradient(beta.size()), hessian({beta.size(), beta.size()});
  double *slopes = gradient.mutable_data(), loglik = 0;
  const Table<double> square = writable(hessian);
  run_core(runtime, [&](Context&) {
    const PartialLikelihood likelihood(cox_pairs(arrays), beta.data());
    loglik = likelihood.loglik();
    likelihood.derivatives(slopes, square);
  });
  return py::make_tuple(loglik, gradient, hessian);
}

py::tuple scores(const CoxArrays& arrays, const Array& beta, Index stretches, py::handle runtime) {
  const CoxPairs pairs = cox_pairs(arrays);
  Array table({pairs.x.columns, beta.size() + stretches}), exposures(pairs.x.columns);
  const Table<double> out = writable(table);
  double* hazards = exposures.mutable_data();
  run_core(runtime, [&](Context&) {
    const PartialLikelihood likelihood(pairs, beta.data());
    likelihood.scores(out);
    likelihood.exposures(hazards);
  });
  return py::make_tuple(table, exposures);
}

}  // namespace

void bind_cox(py::module_& module) {
  module.def("cox_terms", terms);
  module.def("cox_scores", scores);
}

}  // namespace unshuffle
