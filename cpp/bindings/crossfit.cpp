#include "bindings/bindings.hpp"
#include "core/crossfit/folds.hpp"
#include "core/crossfit/markers.hpp"
#include "core/crossfit/ranks.hpp"

namespace unshuffle {
namespace {

Array ranked_scores(const AnyLayout& values, py::handle runtime) {
  Array result({values.shape(0), values.shape(1)});
  const Table<double> out = writable(result);
  const Strided source = strided(values);
  run_core(runtime, [&](Context& context) { normal_scores(source, out, context); });
  return result;
}

Array additive(const AnyLayout& x, const Packed<Id>& rows, const Array& means, const Array& units,
               const Packed<Id>& curved, const std::vector<std::pair<Array, Array>>& curves,
               py::handle runtime) {
  Additive model{means.data(), units.data(), curved.data(), {}};
  for (const auto& [values, levels] : curves) {
    model.curves.push_back({values.data(), levels.data(), values.size()});
  }
  Array result({rows.size(), x.shape(1) + 3 * curved.size()});
  const Table<double> out = writable(result);
  const Strided source = strided(x);
  run_core(runtime, [&](Context& context) {
    expand_additive(model, source, x.shape(1), rows.data(), out, context);
  });
  return result;
}

using FoldedArrays = std::tuple<Array, Array, Packed<Id>, Packed<Id>, Packed<Id>>;

FoldedPairs folded_pairs(const FoldedArrays& arrays) {
  const auto& [x, y, x_rows, y_rows, folds] = arrays;
  return {view(x), view(y), x_rows.data(), y_rows.data(), folds.data(), folds.size()};
}

Array products(const FoldedArrays& arrays, const std::optional<Array>& weights, Index count,
               py::handle runtime) {
  const FoldedPairs pairs = folded_pairs(arrays);
  const Index size = pairs.x.columns + pairs.y.columns;
  Array result({count, size, size});
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    fold_products(pairs, data_or_null(weights), count, out, context);
  });
  return result;
}

Array distances(const FoldedArrays& arrays, const Array& of_x, const Array& of_y,
                py::handle runtime) {
  const FoldedPairs pairs = folded_pairs(arrays);
  const Index width = std::get<2>(arrays).shape(1);
  Array result({pairs.count, width});
  double* out = result.mutable_data();
  run_core(runtime, [&](Context& context) {
    fold_distances(pairs, width, {of_x.data(), of_y.data(), of_x.shape(1)}, out, context);
  });
  return result;
}

py::tuple placed(const Packed<float>& taught, const Packed<Id>& levels, double variance,
                 double freedom, const Packed<float>& z, const Packed<Id>& folds,
                 py::handle runtime) {
  Array positions(z.shape(0));
  double* out = positions.mutable_data();
  Vector<Id> markers;
  run_core(runtime, [&](Context& context) {
    markers = place_between({view(taught), levels.data(), variance, freedom}, view(z), folds.data(),
                            out, context);
  });
  return py::make_tuple(positions, Packed<Id>(markers.size(), markers.data()));
}

}  // namespace

void bind_crossfit(py::module_& module) {
  module.def("normal_scores", ranked_scores);
  module.def("expand_additive", additive);
  module.def("fold_products", products);
  module.def("fold_distances", distances);
  module.def("place_between", placed);
}

}  // namespace unshuffle
