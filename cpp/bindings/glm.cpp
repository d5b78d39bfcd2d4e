#include "bindings/responses.hpp"
#include "core/glm/cost_factors.hpp"
#include "core/glm/dispersion.hpp"
#include "core/glm/survey.hpp"

namespace unshuffle {
namespace {

// The family codes, coef, intercept, dispersion and slots.
using CostArrays = std::tuple<Packed<Id>, Array, Array, Array, Packed<Id>>;

CostModel model_of(const CostArrays& arrays) {
  const auto& [codes, coef, intercept, dispersion, slots] = arrays;
  return {families(codes), view(coef), intercept.data(), dispersion.data(), slots.data()};
}

Array saturated(const ResponseArrays& arrays, const Array& dispersion, py::handle runtime) {
  const Responses responses = responses_of(arrays);
  Array loglik(responses.rows);
  double* out = loglik.mutable_data();
  run_core(runtime,
           [&](Context& context) { saturated_loglik(responses, dispersion.data(), out, context); });
  return loglik;
}

struct NewSide {
  NewSide(Index rows, Index rank, Index coupled_count)
      : factors(filled({rows, rank}, 0.0)),
        term(filled({rows}, 0.0)),
        coupled(filled({rows, 2 * coupled_count}, 0.0)),
        out{writable(factors), term.mutable_data(), writable(coupled)} {}

  Array factors, term, coupled;
  SideOutput out;
};

py::tuple left_side(const CostArrays& model, const ResponseArrays& arrays,
                    const std::optional<Array>& exposure, Index rank, Index coupled,
                    py::handle runtime) {
  const Responses responses = responses_of(arrays);
  const NewSide side(responses.rows, rank, coupled);
  Array constant(responses.rows);
  double* out = constant.mutable_data();
  run_core(runtime, [&](Context& context) {
    response_side(model_of(model), responses, data_or_null(exposure), side.out, out, context);
  });
  return py::make_tuple(side.factors, side.term, side.coupled, constant);
}

py::tuple right_side(const CostArrays& model, const Array& design, Index rank, Index coupled,
                     py::handle runtime) {
  const NewSide side(design.shape(0), rank, coupled);
  run_core(runtime, [&](Context& context) {
    design_side(model_of(model), view(design), side.out, context);
  });
  return py::make_tuple(side.factors, side.term, side.coupled);
}

py::tuple survey(const AnyLayout& table, py::handle runtime) {
  const Index rows = table.shape(0), m = table.shape(1);
  auto summary = filled({3, m}, 0.0);
  auto empty = filled({rows}, false);
  const Strided y = strided(table);
  const Table<double> out = writable(summary);
  bool* flags = empty.mutable_data();
  run_core(runtime, [&](Context& context) { survey_columns(y, rows, out, flags, context); });
  return py::make_tuple(summary, empty);
}

// NumPy has a vector version of this only for AVX-512.
Array log_one_plus(const Array& values) {
  Array result(std::vector<Index>(values.shape(), values.shape() + values.ndim()));
  double* out = result.mutable_data();
  const Unlocked unlocked;
  std::copy_n(values.data(), values.size(), out);
  kernels().log1p(out, values.size());
  return result;
}

}  // namespace

void bind_glm(py::module_& module) {
  module.def("saturated_loglik", saturated);
  module.def("response_side", left_side);
  module.def("design_side", right_side);
  module.def("survey", survey);
  module.def("log1p", log_one_plus);
}

}  // namespace unshuffle
