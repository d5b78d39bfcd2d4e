#include "core/glm/approach.hpp"

#include <algorithm>
#include <cmath>

#include "core/glm/sums.hpp"

namespace unshuffle {
namespace {

// A sample takes one row in this many. A prime this large is seldom in step with the data.
constexpr Index kStride = 11;
constexpr Index kFewestRowsPerRegressor = 16;
// After a step this short, a sample's own noise outweighs what is left to gain from it.
constexpr double kCloseOnSample = 0.2;
// A float32 gradient cannot steer a shorter step.
constexpr double kFinestStep = 1e-6;
// From this rank a Hessian costs several passes without one.
constexpr Index kDearRank = 24;
// A Hessian serves until eta has moved this far on average.
constexpr double kStaleIfCheap = 0.01;
constexpr double kStaleIfDear = 0.06;

// Every kStride-th row of a model, with the ridge in proportion.
class Sample {
 public:
  explicit Sample(const Model& whole) : model(whole) {
    const Index rows = model.responses.rows = whole.responses.rows / kStride;
    for (Strided* table : {&model.responses.y, &model.responses.weights, &model.responses.trials}) {
      table->row_step *= kStride;
    }
    for (Index a = 0; a < whole.rank(); ++a) {
      for (Index i = 0; i < rows; ++i) basis_.push_back(whole.basis[a][i * kStride]);
    }
    for (Index i = 0; whole.offset && i < rows; ++i) offset_.push_back(whole.offset[i * kStride]);
    for (Index e = 0; e < whole.penalty.rows * whole.penalty.columns; ++e) {
      penalty_.push_back(whole.penalty.data[e] / kStride);
    }
    model.basis = {basis_.data(), whole.rank(), rows};
    model.offset = whole.offset ? offset_.data() : nullptr;
    model.penalty.data = penalty_.data();
  }

  Model model;

 private:
  Vector<double> basis_, offset_, penalty_;
};

struct State : Approach {
  bool active = true;
  bool renew = true;
  bool sampled = false;  // the Hessian is that of a sample
  double drift = 0;      // since the Hessian was formed
};

class Approacher {
 public:
  Approacher(Vector<State>& states, Table<double> beta, const double* dispersion, Context& context)
      : states_(states), beta_(beta), dispersion_(dispersion), context_(context) {}

  void run(const Model& model, bool warm, bool whole, CountCache& cache) {
    const Index sample_rows = model.responses.rows / kStride;
    if (!warm && sample_rows >= std::max(kFewestRowsPerRegressor * model.rank(), kTileRows)) {
      const Index first = states_.front().response;
      CountCache own(sample_rows, first, states_.back().response + 1 - first);
      run(Sample(model).model, false, false, own);
    }
    for (State& s : states_) s.active = !warm && !s.arrived, s.renew = true;
    sweep(model, Pass::start, whole, cache);
    for (State& s : states_) {
      s.sampled = s.arrived && whole && model.rank() >= kDearRank;
      s.renew = !s.sampled;
      s.active = true, s.arrived = false, s.length = kInfinity, s.steps = 0;
    }
    while (sweep(model, Pass::newton, whole, cache)) {
    }
  }

 private:
  // One pass over the rows for the active responses. Returns whether there were any.
  bool sweep(const Model& model, Pass pass, bool whole, CountCache& cache) {
    Vector<State*> list;
    for (State& s : states_) {
      if (s.active) list.push_back(&s);
    }
    if (list.empty()) return false;
    Request request;
    request.rough =
        std::stable_partition(list.begin(), list.end(), [](State* s) { return s->renew; }) -
        list.begin();
    for (const State* s : list) request.responses.push_back(s->response);
    const Index rank = model.rank();
    Sums sums = accumulate<float>(model, request, pass, {beta_.data, beta_.rows, rank}, dispersion_,
                                  cache, context_);
    const double work = 0.2 * static_cast<double>(request.rough * rank * rank * rank);
    context_.for_each(list.size(), work, [&](Index r) {
      State& s = *list[r];
      double* score = sums.scores.data() + r * rank;
      double* beta = beta_[s.response];
      if (s.renew) {
        const double* hessian = sums.hessians.data() + r * triangle(rank);
        s.active = s.hessian.factor(hessian, rank, model.penalty) >= kRoughPivot;
        s.sampled = false, s.drift = 0;
      }
      if (pass == Pass::start) {
        std::fill_n(beta, rank, 0.0);
      } else {
        model.penalise(beta, score);
      }
      s.hessian.solve(score);
      for (Index a = 0; a < rank; ++a) beta[a] += score[a] /= s.sampled ? kStride : 1;
      if (s.active && pass == Pass::newton) {
        judge(s, std::sqrt(kernels().dot(score, score, rank)), whole, rank);
      }
    });
    return true;
  }

  // Decides what follows a step. There is no loss to check it by, so steps must keep shrinking.
  static void judge(State& s, double length, bool whole, Index rank) {
    const double rate = s.renew ? length : length / s.length;  // at which the error falls
    const bool near = length < kFinestStep || length * rate * rate < kLanded;
    const bool shrank = length < 1.5 * s.length;
    s.arrived = shrank && !s.sampled && (whole ? near : length < kCloseOnSample);
    s.active = ++s.steps < kMostApproachSteps && shrank && !s.arrived;
    s.drift += s.length = length;
    s.renew =
        s.sampled || rate > 0.1 || s.drift > (rank < kDearRank ? kStaleIfCheap : kStaleIfDear);
  }

  Vector<State>& states_;
  Table<double> beta_;
  const double* dispersion_;
  Context& context_;
};

}  // namespace

Vector<Approach> approach(const Model& model, const Vector<Index>& responses, bool warm,
                          Table<double> beta, const double* dispersion, CountCache& cache,
                          Context& context) {
  if (responses.empty()) return {};
  Vector<State> states;
  Vector<Vector<double>> given;
  for (const Index l : responses) {
    states.push_back({{l}});
    given.emplace_back(beta[l], beta[l + 1]);
  }
  Approacher(states, beta, dispersion, context).run(model, warm, true, cache);
  Vector<Approach> results;
  for (Index r = 0; r < states.size(); ++r) {
    if (!states[r].arrived) std::copy(given[r].begin(), given[r].end(), beta[responses[r]]);
    results.push_back(std::move(states[r]));
  }
  return results;
}

}  // namespace unshuffle
