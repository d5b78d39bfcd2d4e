#include "bindings/bindings.hpp"
#include "core/fit/balance.hpp"
#include "core/fit/beam.hpp"
#include "core/fit/candidates.hpp"
#include "core/fit/chain.hpp"
#include "core/fit/edges.hpp"
#include "core/fit/marginals.hpp"
#include "core/fit/matchings.hpp"
#include "core/fit/swaps.hpp"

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

Array marginals(const Array& z, const Array& means, const Array& log_scales, double freedom,
                const Packed<Id>& listed, py::handle runtime) {
  Array result({listed.shape(0), listed.shape(1)});
  const Table<double> out = writable(result);
  run_core(runtime, [&](Context& context) {
    marginal_costs({view(z), view(means), log_scales.data(), freedom}, view(listed), out, context);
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
                  Index max_iterations, double tolerance, const Packed<bool>& optional,
                  py::handle runtime) {
  const Index n = listed.shape(0), column_count = scales.size();
  Array pair({n, listed.shape(1)});
  auto stays = filled({n}, 0.0), lone = filled({n}, 0.0);
  const Beliefs out{writable(pair), stays.mutable_data(), lone.mutable_data(),
                    scales.mutable_data()};
  run_core(runtime, [&](Context& context) {
    balance({view(listed), view(log_weights), view(pair_costs), moving.data(), stay.data(),
             alone.data()},
            view(rows), view(columns), column_count, {max_iterations, tolerance, optional.data()},
            out, context);
  });
  return py::make_tuple(pair, stays, lone, scales);
}

using ChainArrays = std::tuple<Array, Array, Array, Array, Array>;

HiddenChain chain_of(const ChainArrays& arrays) {
  const auto& [fits, first, last, changes, shares] = arrays;
  return {view(fits), first.data(), last.data(), changes.data(), shares.data()};
}

Packed<Id> path(const ChainArrays& arrays, py::handle runtime) {
  const HiddenChain chain = chain_of(arrays);
  Packed<Id> states(chain.fits.rows);
  Id* out = states.mutable_data();
  run_core(runtime, [&](Context& context) { likeliest_path(chain, out, context); });
  return states;
}

py::tuple smoothed(const ChainArrays& arrays, py::handle runtime) {
  const HiddenChain chain = chain_of(arrays);
  Array chances({chain.fits.rows, chain.fits.columns});
  const Table<double> out = writable(chances);
  double log_total = 0;
  run_core(runtime, [&](Context& context) { log_total = smooth_states(chain, out, context); });
  return py::make_tuple(chances, log_total);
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

Packed<Id> swaps(const SideArrays& left, const SideArrays& right, const Packed<Id>& rows,
                 const Packed<Id>& blocks, const Packed<Id>& partners, double power,
                 std::uint64_t seed, py::handle runtime) {
  Packed<Id> result(partners.size(), partners.data());
  Id* out = result.mutable_data();
  run_core(runtime, [&](Context&) {
    swap_partners(view(left), view(right), rows.data(), blocks.data(), rows.size(), power, seed,
                  out);
  });
  return result;
}

Packed<Id> beam(const Array& wanted, const Array& offered, Index seeds, double noise, Index width,
                py::handle runtime) {
  Vector<Id> paths;
  run_core(runtime, [&](Context& context) {
    paths = beam_search(view(wanted), view(offered), seeds, noise, width, context);
  });
  return Packed<Id>({paths.size() / wanted.shape(0), wanted.shape(0)}, paths.data());
}

}  // namespace

void bind_fit(py::module_& module) {
  module.def("sample_candidates", sample);
  module.def("score_candidates", costs);
  module.def("marginal_costs", marginals);
  module.def("swap_partners", swaps);
  module.def("beam_search", beam);
  module.def("log_sums", totals);
  module.def("balance", beliefs);
  module.def("score_edges", edge_costs);
  module.def("greatest_edges", greatest);
  module.def("sample_matchings", matchings);
  module.def("likeliest_path", path);
  module.def("smooth_states", smoothed);
}

}  // namespace unshuffle
