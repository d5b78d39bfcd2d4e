#include "core/glm/sums.hpp"

#include <algorithm>

#include "core/glm/hessians.hpp"

namespace unshuffle {
namespace {

// Rows are cut into at most this many slabs, each with sums of its own, added in a fixed order.
constexpr Index kMostSlabs = 64;
constexpr Index kFewestTilesPerSlab = 4;
constexpr Index kSlabDoubles = Index{1} << 21;  // bounds the memory of the slabs' Hessians

Sums accumulate_slab(const Model& model, const Request& request, Pass pass, const double* beta,
                     const double* dispersion, Index begin, Index end, Context& context) {
  const Kernels& simd = kernels();
  const Index k = request.responses.size(), rank = model.rank(), stride = model.basis.columns;
  Sums sums{Vector<Totals>(k), Vector<double>(k * rank, 0.0),
            Vector<double>((request.exact + request.rough) * triangle(rank), 0.0)};
  Hessians<double> exact(request.exact, rank);
  Hessians<float> rough(request.rough, rank);
  Vector<double> scores(k * kTileRows), curvatures(k * kTileRows);
  RunBuffer buffer;
  double eta[kTileRows] = {};

  for (Index first = begin; first < end; first += kTileRows) {
    context.poll();
    const Index count = std::min(kTileRows, end - first);
    const double* basis = model.basis.data + first;
    if (pass != Pass::start) {
      multiply<double>(k, count, rank, {beta, rank}, {basis, stride}, 0, scores.data(), kTileRows);
    }
    for (Index r = 0; r < k; ++r) {
      const Index l = request.responses[r];
      const Run run = buffer.load(model.responses, l, first, count, dispersion[l]);
      double *score = &scores[r * kTileRows], *curvature = &curvatures[r * kTileRows];
      if (pass == Pass::start) {
        if (model.offset) std::copy_n(model.offset + first, count, eta);
        simd.start_terms(run, eta, score, curvature);
        continue;
      }
      // The scores overwrite the linear predictor in place.
      if (model.offset) {
        for (Index i = 0; i < count; ++i) score[i] += model.offset[first + i];
      }
      if (pass == Pass::newton) {
        sums.totals[r].loss += simd.newton_terms(run, score, score, curvature);
      } else {
        const FitSums fit = simd.final_terms(run, score, score, curvature);
        sums.totals[r].loss += fit.deviance;
        sums.totals[r].pearson += fit.pearson;
      }
    }
    multiply<double>(k, rank, count, {scores.data(), kTileRows}, {basis, stride, true}, 1,
                     sums.scores.data(), rank);
    exact.add(basis, stride, curvatures.data(), count);
    rough.add(basis, stride, curvatures.data() + request.exact * kTileRows, count);
  }
  exact.add_to(sums.hessians.data());
  rough.add_to(sums.hessians.data() + request.exact * triangle(rank));
  return sums;
}

void add(Vector<double>& total, const Vector<double>& part) {
  for (Index k = 0; k < total.size(); ++k) total[k] += part[k];
}

}  // namespace

Sums accumulate(const Model& model, const Request& request, Pass pass, Matrix beta,
                const double* dispersion, Context& context) {
  const Index k = request.responses.size(), rank = model.rank(), rows = model.responses.rows;
  Vector<double> chosen(k * rank);
  for (Index r = 0; r < k; ++r) {
    std::copy_n(beta[request.responses[r]], rank, chosen.data() + r * rank);
  }
  const Index hessians = (request.exact + request.rough) * triangle(rank);
  const Index tiles = ceil_div(rows, kTileRows);
  const Index most = std::clamp<Index>(kSlabDoubles / (hessians + 1), 2, kMostSlabs);
  const Index slab_rows = std::max(ceil_div(tiles, most), kFewestTilesPerSlab) * kTileRows;
  const double work = static_cast<double>(rows) * static_cast<double>(3 * k + hessians / 20);

  Vector<Sums> slabs(ceil_div(rows, slab_rows));
  context.for_ranges(rows, slab_rows, work, [&](Index begin, Index end) {
    slabs[begin / slab_rows] =
        accumulate_slab(model, request, pass, chosen.data(), dispersion, begin, end, context);
  });
  Sums total = std::move(slabs[0]);
  for (Index s = 1; s < slabs.size(); ++s) {
    for (Index r = 0; r < k; ++r) {
      total.totals[r].loss += slabs[s].totals[r].loss;
      total.totals[r].pearson += slabs[s].totals[r].pearson;
    }
    add(total.scores, slabs[s].scores);
    add(total.hessians, slabs[s].hessians);
  }
  return total;
}

}  // namespace unshuffle
