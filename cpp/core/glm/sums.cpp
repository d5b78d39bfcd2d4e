#include "core/glm/sums.hpp"

#include <algorithm>

#include "core/glm/hessians.hpp"

namespace unshuffle {
namespace {

// Rows are cut into at most this many slabs, each with sums of its own, added in a fixed order.
constexpr Index kMostSlabs = 64;
constexpr Index kFewestTilesPerSlab = 2;
constexpr Index kSlabDoubles = Index{1} << 21;  // bounds the memory of the slabs' Hessians

// Up to this rank a tile of the design stays in the first-level cache, and a response at a time
// beats BLAS, which would spend its time packing.
constexpr Index kThinRank = 16;

Sums accumulate_slab(const Model& model, const Request& request, Pass pass, const double* beta,
                     const double* dispersion, Index begin, Index end, Context& context) {
  const Kernels& simd = kernels();
  const Index k = request.responses.size(), rank = model.rank();
  Sums sums{Vector<Totals>(k), Vector<double>(k * rank, 0.0),
            Vector<double>((request.exact + request.rough) * triangle(rank), 0.0)};
  Hessians<double> exact(request.exact, rank);
  Hessians<float> rough(request.rough, rank);
  const bool thin = rank <= kThinRank;
  Vector<double> tile(rank * kTileRows), scores((thin ? 1 : k) * kTileRows);
  RunBuffer buffer;
  alignas(32) double offset[kTileRows] = {}, curvature[kTileRows] = {};

  for (Index first = begin; first < end; first += kTileRows) {
    context.poll();
    const Index count = std::min(kTileRows, end - first);
    if (count < kTileRows) std::fill(tile.begin(), tile.end(), 0.0);
    for (Index a = 0; a < rank; ++a)
      std::copy_n(model.basis[a] + first, count, &tile[a * kTileRows]);
    if (model.offset) std::copy_n(model.offset + first, count, offset);
    if (!thin && pass != Pass::start) {
      multiply<double>(k, count, rank, {beta, rank}, {tile.data(), kTileRows}, 0, scores.data(),
                       kTileRows);
    }
    for (Index r = 0; r < k; ++r) {
      const Index l = request.responses[r];
      const Run run = buffer.load(model.responses, l, first, count, dispersion[l]);
      double* score = &scores[thin ? 0 : r * kTileRows];  // it holds eta first
      if (pass == Pass::start) {
        simd.start_terms(run, offset, score, curvature);
      } else {
        if (thin) simd.combine(beta + r * rank, tile.data(), rank, score);
        for (Index i = 0; model.offset && i < count; ++i) score[i] += offset[i];
        if (pass == Pass::newton) {
          sums.totals[r].loss += simd.newton_terms(run, score, score, curvature);
        } else {
          const FitSums fit = simd.final_terms(run, score, score, curvature);
          sums.totals[r].loss += fit.deviance;
          sums.totals[r].pearson += fit.pearson;
        }
      }
      std::fill(score + count, score + kTileRows, 0.0);
      if (thin) simd.project(score, tile.data(), rank, &sums.scores[r * rank]);
      if (r < request.exact) {
        exact.weigh(r, curvature);
      } else if (r < request.exact + request.rough) {
        rough.weigh(r - request.exact, curvature);
      }
    }
    if (!thin) {
      multiply<double>(k, rank, count, {scores.data(), kTileRows}, {tile.data(), kTileRows, true},
                       1, sums.scores.data(), rank);
    }
    exact.add(tile.data(), count);
    rough.add(tile.data(), count);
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
