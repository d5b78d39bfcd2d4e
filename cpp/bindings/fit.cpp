#include "bindings/bindings.hpp"
#include "core/fit/averages.hpp"
#include "core/fit/balance.hpp"
#include "core/fit/candidates.hpp"
#include "core/fit/edges.hpp"
#include "core/fit/matchings.hpp"
#include "core/fit/offsets.hpp"

namespace unshuffle {
namespace {

py::tuple sample(const SideArrays& left, const SideArrays& right,
                 const std::optional<Array>& scales, double width, const GroupArrays& rows,
                 const GroupArrays& columns, const Packed<Id>& homes,
                 const Packed<std::int64_t>& keys, const Array& handicaps, double sharpness,
                 bool hasty, Index count, py::handle runtime) {
  const PairScore score{view(left), view(right), data_or_null(scales), width};
  auto listed = filled<Id>({score.left.rows(), count}, kNone);
  auto log_weights = filled({score.left.rows(), count}, 0.0);
  const Candidates out{writable(listed), writable(log_weights)};
  run_core(runtime, [&](Context& context) {
    sample_candidates(score, view(rows), view(columns),
                      {homes.data(), keys.data(), handicaps.data(), sharpness, hasty}, out,
                      context);
  });
  return py::make_tuple(listed, log_weights);
}

Array costs(const SideArrays& left, const SideArrays& right, const std::optional<Array>& scales,
            double width, const Packed<Id>& listed, py::handle runtime) {
  Array result({listed.shape(0), listed.shape(1)});
  const Table<double> out = writable(result);
  run_core(runtime, [&](Context& context) {
    score_candidates({view(left), view(right), data_or_null(scales), width}, view(listed), out,
                     context);
  });
  return result;
}

Array totals(const Array& pair_costs, double power, const std::optional<Array>& log_weights,
             py::handle runtime) {
  Array result(pair_costs.shape(0));
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    log_sums(view(pair_costs), power, data_or_null(log_weights), out, context);
  });
  return result;
}

// `scales` is overwritten.
py::tuple beliefs(const Packed<Id>& listed, const Array& log_weights, const Array& pair_costs,
                  const Array& moving, const Array& stay, const Array& alone,
                  const GroupArrays& rows, const GroupArrays& columns, Array scales,
                  Index max_iterations, double tolerance, bool optional, py::handle runtime) {
  const Index n = listed.shape(0), column_count = scales.size();
  Array pair({n, listed.shape(1)});
  auto stays = filled({n}, 0.0), lone = filled({n}, 0.0);
  const Beliefs out{writable(pair), stays.mutable_data(), lone.mutable_data(),
                    scales.mutable_data()};
  run_core(runtime, [&](Context& context) {
    balance({view(listed), view(log_weights), view(pair_costs), moving.data(), stay.data(),
             alone.data()},
            view(rows), view(columns), column_count, {max_iterations, tolerance, optional}, out,
            context);
  });
  return py::make_tuple(pair, stays, lone, scales);
}

py::tuple averages(const SideArrays& left, const SideArrays& right,
                   const Packed<std::int64_t>& rows, const Packed<std::int64_t>& columns,
                   const Array& values, py::handle runtime) {
  const Index n = view(left).rows();
  Array log_means(n), means({n, values.shape(1)});
  double* logs = log_means.mutable_data();
  const Table<double> out = writable(means);
  run_core(runtime, [&](Context& context) {
    average_over_windows(view(left), view(right), {rows.data(), columns.data(), rows.size() - 1},
                         view(values), logs, out, context);
  });
  return py::make_tuple(log_means, means);
}

py::tuple offsets(const Array& fits, const Array& first, const Array& last, double change,
                  py::handle runtime) {
  auto path = filled<Id>({fits.shape(0)}, 0);
  auto chances = filled({fits.shape(0)}, 0.0);
  Id* states = path.mutable_data();
  double* out = chances.mutable_data();
  double log_total = 0;
  run_core(runtime, [&](Context& context) {
    log_total =
        follow_offsets({view(fits), first.data(), last.data(), change}, states, out, context);
  });
  return py::make_tuple(path, chances, log_total);
}

// The entries of `costs` that belong to these rows are overwritten.
void edge_costs(const SideArrays& left, const SideArrays& right, const std::optional<Array>& scales,
                double width, const Packed<Id>& rows, const Packed<std::int64_t>& starts,
                const Packed<Id>& columns, Array costs, py::handle runtime) {
  double* out = costs.mutable_data();
  run_core(runtime, [&](Context& context) {
    score_edges({view(left), view(right), data_or_null(scales), width}, rows.data(), starts.data(),
                columns.data(), out, context);
  });
}

Packed<std::int64_t> greatest(const Packed<std::int64_t>& starts, const Array& values, Index width,
                              py::handle runtime) {
  Packed<std::int64_t> edges({starts.size() - 1, width});
  const Table<std::int64_t> out = writable(edges);
  run_core(runtime,
           [&](Context& context) { greatest_edges(starts.data(), values.data(), out, context); });
  return edges;
}

// `slots` and `scales` are overwritten.
Array matchings(const Packed<std::int64_t>& starts, const Packed<Id>& columns,
                const Array& log_weights, const Array& log_alone, const Array& free,
                Packed<Id> slots, Array scales, Index scalings, Index burn_in, Index sweeps,
                std::uint64_t seed, py::handle runtime) {
  const Graph graph{starts.data(), columns.data(),   log_weights.data(), log_alone.data(),
                    free.data(),   log_alone.size(), free.size()};
  const Chains chains{writable(slots), scales.mutable_data()};
  Array shares(columns.size());
  double* out = shares.mutable_data();
  run_core(runtime, [&](Context& context) {
    sample_matchings(graph, {scalings, burn_in, sweeps, seed}, chains, out, context);
  });
  return shares;
}

}  // namespace

void bind_fit(py::module_& module) {
  module.def("sample_candidates", sample);
  module.def("score_candidates", costs);
  module.def("log_sums", totals);
  module.def("average_over_windows", averages);
  module.def("balance", beliefs);
  module.def("score_edges", edge_costs);
  module.def("greatest_edges", greatest);
  module.def("sample_matchings", matchings);
  module.def("follow_offsets", offsets);
}

}  // namespace unshuffle
