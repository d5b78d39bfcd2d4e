#include "core/glm/irls.hpp"

#include "bindings/responses.hpp"

namespace unshuffle {
namespace {

// The responses, how many get each kind of Hessian, and the kind of pass.
using RequestTuple = std::tuple<std::vector<Index>, Index, Index, int>;

Array copied(const Vector<double>& values) { return Array(values.size(), values.data()); }

template <class T>
std::vector<T> listed(const Vector<T>& values) {
  return {values.begin(), values.end()};
}

// One part's share of a pass: the totals, the scores and the Hessians.
py::tuple sum_part(const Array& basis, const ResponseArrays& responses,
                   const std::optional<Array>& offset, const Array& beta, const Array& dispersion,
                   const RequestTuple& asked, py::handle runtime) {
  const Model model{view(basis), responses_of(responses), data_or_null(offset), {}};
  const auto& [chosen, exact, rough, kind] = asked;
  const Request request{{chosen.begin(), chosen.end()}, exact, rough};
  const auto pass = static_cast<Pass>(kind);
  CountCache cache(model.responses.rows, 0, model.responses.columns);
  Sums sums;
  run_core(runtime, [&](Context& context) {
    sums = accumulate<double>(model, request, pass, view(beta), dispersion.data(), cache, context);
  });
  Vector<double> totals;
  for (const auto [loss, pearson] : sums.totals) totals.insert(totals.end(), {loss, pearson});
  return py::make_tuple(copied(totals), copied(sums.scores), copied(sums.hessians));
}

// One part's share of each response's `SizeScore`, and of its derivative.
Array sum_size_scores(const Array& basis, const ResponseArrays& responses,
                      const std::optional<Array>& offset, const Array& beta,
                      const std::vector<Index>& chosen, const Array& sizes, py::handle runtime) {
  const Model model{view(basis), responses_of(responses), data_or_null(offset), {}};
  auto slopes = filled({sizes.size(), 2}, 0.0);
  const Table<double> out = writable(slopes);
  const Matrix coefficients = view(beta);
  run_core(runtime, [&](Context& context) {
    const double work = 30.0 * static_cast<double>(out.rows * model.responses.rows);
    context.for_each(out.rows, work, [&](Index r) {
      const Slope slope = SizeScore(model, chosen[r], coefficients[chosen[r]])(sizes.data()[r]);
      out[r][0] = slope.value;
      out[r][1] = slope.derivative;
    });
  });
  return slopes;
}

// `parts` has the number of rows, and methods that add up what the two functions above return.
Parts parts_of(py::handle parts, py::handle beta, py::handle dispersion) {
  const auto sums = [=](const Request& request, Pass pass) {
    const RequestTuple asked{listed(request.responses), request.exact, request.rough,
                             static_cast<int>(pass)};
    const auto [totals, scores, hessians] =
        parts.attr("sums")(beta, dispersion, asked).cast<std::tuple<Array, Array, Array>>();
    Sums found{{},
               {scores.data(), scores.data() + scores.size()},
               {hessians.data(), hessians.data() + hessians.size()}};
    for (Index k = 0; k < totals.size(); k += 2)
      found.totals.push_back({totals.at(k), totals.at(k + 1)});
    return found;
  };
  const auto slopes = [=](const Vector<Index>& responses, const Vector<double>& sizes) {
    const auto table = parts.attr("slopes")(beta, listed(responses), copied(sizes)).cast<Array>();
    Vector<Slope> found;
    for (Index r = 0; r < responses.size(); ++r) found.push_back({table.at(r, 0), table.at(r, 1)});
    return found;
  };
  return {parts.attr("rows").cast<Index>(), sums, slopes};
}

// `beta` and `dispersion` are overwritten. Unless `parts` is None, the other arrays have no rows.
py::tuple fit(const Array& basis, const ResponseArrays& responses,
              const std::optional<Array>& offset, const Array& penalty, const Array& total_weight,
              const Array& observed, Array beta, Array dispersion,
              const std::optional<Array>& contrasts, bool with_roots, Index max_iterations,
              bool warm, bool estimate_dispersion, py::handle parts, py::handle runtime) {
  const Model model{view(basis), responses_of(responses), data_or_null(offset), view(penalty)};
  const Index m = model.responses.columns;
  const Matrix wanted = contrasts ? view(*contrasts) : Matrix{};
  auto deviance = filled({m}, 0.0), variance = filled({m, wanted.rows}, kNaN);
  auto roots = filled({m, with_roots ? wanted.rows * wanted.columns : 0}, kNaN);
  auto status = filled<Id>({m}, 0), iterations = filled<Id>({m}, 0);
  const Fits fits{writable(beta),
                  dispersion.mutable_data(),
                  deviance.mutable_data(),
                  writable(variance),
                  reinterpret_cast<Status*>(status.mutable_data()),
                  iterations.mutable_data(),
                  writable(roots)};
  FitOptions options{max_iterations, warm, estimate_dispersion, contrasts ? &wanted : nullptr};
  const auto run = [&](Context& context) {
    fit_glms(model, total_weight.data(), observed.data(), options, fits, context);
  };
  if (parts.is_none()) {
    run_core(runtime, run);
  } else {  // nearly all of the time goes to Python, so the lock is kept
    const Parts summed = parts_of(parts, beta, dispersion);
    options.parts = &summed;
    Context context;
    run(context);
  }
  return py::make_tuple(beta, dispersion, deviance, variance, roots, status, iterations);
}

}  // namespace

void bind_irls(py::module_& module) {
  module.def("fit_glms", fit);
  module.def("sum_glm_pass", sum_part);
  module.def("sum_size_scores", sum_size_scores);
}

}  // namespace unshuffle
