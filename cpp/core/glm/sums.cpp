#include "core/glm/sums.hpp"

#include <algorithm>
#include <mutex>

#include "core/glm/hessians.hpp"

namespace unshuffle {
namespace {

// Rows are cut into at most this many slabs, each with sums of its own, added in a fixed order.
constexpr Index kMostSlabs = 64;
constexpr Index kFewestTilesPerSlab = 4;
// Responses whose runs stay in the first-level cache from their eta to their gradient.
constexpr Index kResponsesAtOnce = 8;

template <class T>
class Slab {
 public:
  Slab(const Model& model, const Request& request, Pass pass)
      : model_(model),
        request_(request),
        pass_(pass),
        rank_(model.rank()),
        score_step_(round_up(rank_, kWidest<T>)),
        totals_(request.responses.size()),
        scores_(totals_.size() * score_step_),
        exact_(request.exact, rank_),
        rough_(request.rough, rank_) {}

  // `beta` is in the order of the request.
  void sum(Index begin, Index end, const T* beta, const double* dispersion, CountCache& cache,
           Context& context) {
    const DesignKernels<T>& simd = kernels().in<T>();
    const bool many = totals_.size() >= kManyResponses;
    DesignTile<T> tile(rank_, many);
    DesignTile<float> rough_tile(kPrecise && request_.rough > 0 ? rank_ : 0, many);
    Aligned<T> runs(kResponsesAtOnce * kRunStep);  // each holds eta, and then the score
    RunBuffer<T> buffer(model_.responses, &cache);
    for (Index first = begin; first < end; first += kTileRows) {
      context.poll();
      const Index count = std::min(kTileRows, end - first);
      tile.load(model_.basis, first, count);
      rough_tile.load(model_.basis, first, count);
      for (Index i = 0; model_.offset && i < count; ++i)
        offset_[i] = static_cast<T>(model_.offset[first + i]);
      for (Index lead = 0; lead < totals_.size(); lead += kResponsesAtOnce) {
        const Index held = std::min(kResponsesAtOnce, totals_.size() - lead);
        if (pass_ != Pass::start) {
          simd.multiply(held, round_up(count, kWidest<T>), rank_, {beta + lead * rank_, rank_},
                        tile.by_regressor(), false, {runs.data(), kRunStep});
        }
        for (Index r = lead; r < lead + held; ++r) {
          const Index l = request_.responses[r];
          score(r, buffer.load(l, first, count, dispersion[l]),
                runs.data() + (r - lead) * kRunStep);
        }
        const Panel<T> gradients{scores_.data() + lead * score_step_, score_step_};
        if (many) {
          simd.multiply(held, rank_, count, {runs.data(), kRunStep}, tile.by_row(), true,
                        gradients);
        } else {
          multiply<T>(held, rank_, count, {runs.data(), kRunStep},
                      {tile.by_regressor().data, kRunStep, true}, 1, gradients.data,
                      gradients.step);
        }
      }
      if constexpr (kPrecise) {
        if (request_.exact > 0) exact_.add(tile, count);
        if (request_.rough > 0) rough_.add(rough_tile, count);
      } else if (request_.rough > 0) {
        rough_.add(tile, count);
      }
    }
  }

  void add_to(Sums& sums) const {
    for (Index r = 0; r < totals_.size(); ++r) {
      sums.totals[r].loss += totals_[r].loss;
      sums.totals[r].pearson += totals_[r].pearson;
      for (Index a = 0; a < rank_; ++a)
        sums.scores[r * rank_ + a] += scores_.data()[r * score_step_ + a];
    }
    exact_.add_to(sums.hessians.data());
    rough_.add_to(sums.hessians.data() + request_.exact * triangle(rank_));
  }

 private:
  static constexpr bool kPrecise = std::is_same_v<T, double>;

  // Replaces one response's eta by its score.
  void score(Index r, const RunOf<T>& run, T* eta) {
    const DesignKernels<T>& simd = kernels().in<T>();
    for (Index i = 0; model_.offset && i < run.count; ++i) eta[i] += offset_[i];
    if (pass_ == Pass::start) {
      simd.start_terms(run, offset_, eta, curvature_);
    } else if (pass_ == Pass::newton) {
      totals_[r].loss += simd.newton_terms(run, eta, eta, curvature_);
    } else if constexpr (kPrecise) {
      const FitSums fit = kernels().final_terms(run, eta, eta, curvature_);
      totals_[r].loss += fit.deviance;
      totals_[r].pearson += fit.pearson;
    }
    if (r < request_.exact) {
      exact_.weigh(r, curvature_, run.count);
    } else if (r < request_.exact + request_.rough) {
      rough_.weigh(r - request_.exact, curvature_, run.count);
    }
  }

  const Model& model_;
  const Request& request_;
  Pass pass_;
  Index rank_;
  Index score_step_;
  Vector<Totals> totals_;
  Aligned<T> scores_;
  Hessians<double> exact_;
  Hessians<float> rough_;
  alignas(kCacheLine) T offset_[kTileRows] = {};
  alignas(kCacheLine) T curvature_[kTileRows];
};

}  // namespace

template <class T>
Sums accumulate(const Model& model, const Request& request, Pass pass, Matrix beta,
                const double* dispersion, CountCache& cache, Context& context) {
  const Index k = request.responses.size(), rank = model.rank(), rows = model.responses.rows;
  Vector<T> chosen(k * rank);
  for (Index r = 0; r < k; ++r) {
    for (Index a = 0; a < rank; ++a)
      chosen[r * rank + a] = static_cast<T>(beta[request.responses[r]][a]);
  }
  const Index hessians = (request.exact + request.rough) * triangle(rank);
  const Index tiles = ceil_div(rows, kTileRows);
  const Index slab_rows = std::max(ceil_div(tiles, kMostSlabs), kFewestTilesPerSlab) * kTileRows;
  const double work = static_cast<double>(rows) * static_cast<double>(3 * k + hessians / 20);

  Sums total{Vector<Totals>(k), Vector<double>(k * rank, 0.0), Vector<double>(hessians, 0.0)};
  Vector<std::unique_ptr<Slab<T>>> finished(ceil_div(rows, slab_rows));
  Index added = 0;
  std::mutex mutex;
  context.for_ranges(rows, slab_rows, work, [&](Index begin, Index end) {
    auto slab = std::make_unique<Slab<T>>(model, request, pass);
    slab->sum(begin, end, chosen.data(), dispersion, cache, context);
    const std::lock_guard lock(mutex);
    finished[begin / slab_rows] = std::move(slab);
    for (; added < finished.size() && finished[added]; finished[added++].reset()) {
      finished[added]->add_to(total);
    }
  });
  return total;
}

template Sums accumulate<float>(const Model&, const Request&, Pass, Matrix, const double*,
                                CountCache&, Context&);
template Sums accumulate<double>(const Model&, const Request&, Pass, Matrix, const double*,
                                 CountCache&, Context&);

}  // namespace unshuffle
