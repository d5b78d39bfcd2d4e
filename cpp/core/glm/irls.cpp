#include "core/glm/irls.hpp"

#include <algorithm>
#include <cmath>

#include "core/glm/approach.hpp"

namespace unshuffle {
namespace {

// The Newton decrement, in squared standard errors, at which the next step finishes the fit.
constexpr double kConverged = 1e-10;
// A step that moves eta by kFarStep and yet gains less than kFlat is heading for infinity.
constexpr double kFlat = 1e-8;
constexpr double kFarStep = 0.5;
// After a step that moves eta by less than this on average, the last Hessian serves again.
constexpr double kSmallStep = 0.05;
// Steps that shrink this fast foretell the length of the next.
constexpr double kFastRatio = 0.05;
constexpr int kMostHalvings = 50;
constexpr int kMostDispersionRounds = 50;
constexpr Index kGroupDoubles = Index{1} << 22;  // bounds the memory of a group's Hessians
constexpr Index kLargestGroup = 256;

double norm(const double* x, Index count) { return std::sqrt(kernels().dot(x, x, count)); }

// The solver's state for one response.
struct Newton {
  Index response;
  Cholesky hessian{};
  Vector<double> step{};
  double objective = kInfinity;
  double length = kInfinity;
  int halvings = 0;
  bool exact = false;
  bool renew = true;
  bool singular = false;
  bool active = true;
  bool size_settled = false;
};

class GroupFitter {
 public:
  GroupFitter(const Model& model, const double* total_weight, const double* observed,
              const FitOptions& options, const Fits& fits, Index begin, Index end, Context& context)
      : model_(model),
        total_weight_(total_weight),
        observed_(observed),
        options_(options),
        fits_(fits),
        context_(context),
        rank_(model.rank()),
        rows_(options.parts ? options.parts->rows : model.responses.rows),
        cache_(model.responses.rows, begin, end - begin) {
    for (Index l = begin; l < end; ++l) {
      fits_.iterations[l] = 0;
      fits_.status[l] = observed_[l] > 0 ? Status::not_converged : Status::no_data;
      if (observed_[l] > 0) states_.push_back({l});
    }
  }

  void fit() {
    // A Gaussian loss is quadratic: one solve fits it, and the final pass polishes that.
    for (Newton& s : states_) s.exact = family(s) == Family::gaussian;
    if (!options_.parts && options_.max_iterations > 2 * kMostApproachSteps) draw_near();
    sweep(Pass::start,
          [&](Newton& s) { return s.exact || (!options_.warm && s.length == kInfinity); });
    iterate();
    for (int round = 0; options_.estimate_dispersion && renew_sizes(round); ++round) iterate();
    for (Newton& s : states_) s.exact = true, s.renew = options_.contrasts != nullptr;
    sweep(Pass::final, [&](Newton& s) { return options_.contrasts || scales_loss(family(s)); });
  }

 private:
  Family family(const Newton& s) const { return model_.responses.families[s.response]; }

  void draw_near() {
    Vector<Newton*> list;
    Vector<Index> responses;
    for (Newton& s : states_) {
      if (s.exact) continue;
      list.push_back(&s);
      responses.push_back(s.response);
    }
    Vector<Approach> found =
        approach(model_, responses, options_.warm, fits_.beta, fits_.dispersion, cache_, context_);
    for (Index r = 0; r < list.size(); ++r) {
      if (!found[r].arrived) continue;
      Newton& s = *list[r];
      s.hessian = std::move(found[r].hessian);
      s.length = found[r].length;
      s.renew = false;
      fits_.iterations[s.response] = found[r].steps;
    }
  }

  void iterate() {
    while (sweep(Pass::newton, [](Newton& s) { return s.active; })) {
    }
  }

  // One pass over the rows for the chosen responses. Returns whether there were any.
  template <class Chosen>
  bool sweep(Pass pass, Chosen chosen) {
    Vector<Newton*> list;
    for (Newton& s : states_) {
      if (chosen(s)) list.push_back(&s);
    }
    if (list.empty()) return false;
    const auto tier = [](const Newton* s) { return !s->renew ? 2 : s->exact ? 0 : 1; };
    std::stable_sort(list.begin(), list.end(), [&](auto a, auto b) { return tier(a) < tier(b); });
    Request request;
    for (const Newton* s : list) {
      request.responses.push_back(s->response);
      request.exact += tier(s) == 0;
      request.rough += tier(s) == 1;
    }
    const Matrix beta{fits_.beta.data, fits_.beta.rows, rank_};
    Sums sums = options_.parts ? options_.parts->sums(request, pass)
                               : accumulate<double>(model_, request, pass, beta, fits_.dispersion,
                                                    cache_, context_);
    const double work = 0.2 * static_cast<double>((request.exact + request.rough) * rank_) *
                        static_cast<double>(rank_ * rank_);
    context_.for_each(list.size(), work, [&](Index r) {
      Newton& s = *list[r];
      double* score = sums.scores.data() + r * rank_;
      const double* hessian = s.renew ? sums.hessians.data() + r * triangle(rank_) : nullptr;
      if (pass == Pass::start) return start(s, score, hessian);
      const double penalty = model_.penalise(fits_.beta[s.response], score);
      if (pass == Pass::newton) return advance(s, sums.totals[r].loss + penalty, score, hessian);
      finish(s, sums.totals[r], penalty, score, hessian);
    });
    return true;
  }

  // A float32 Hessian steers the steps and never touches the gradient, so it cannot change the
  // answer. Returns false if it is not good enough for that.
  bool factor(Newton& s, const double* hessian) const {
    const double pivot = s.hessian.factor(hessian, rank_, model_.penalty);
    s.singular = pivot == 0;
    if (s.exact || pivot >= kRoughPivot) return true;
    s.exact = true;
    return false;
  }

  void start(Newton& s, double* score, const double* hessian) const {
    double* beta = fits_.beta[s.response];
    const bool usable = factor(s, hessian);
    s.hessian.solve(score);
    std::fill_n(beta, rank_, 0.0);
    if (usable && std::isfinite(norm(score, rank_))) std::copy_n(score, rank_, beta);
    s.step.assign(beta, beta + rank_);
    if (family(s) == Family::gaussian) {
      fits_.iterations[s.response] = 1;
      stop(s, Status::converged);
    }
  }

  void stop(Newton& s, Status status) const {
    const bool unidentified = status == Status::converged && s.singular;
    fits_.status[s.response] = unidentified ? Status::rank_deficient : status;
    s.active = false;
  }

  void advance(Newton& s, double objective, double* score, const double* hessian) const {
    const Index l = s.response;
    double* beta = fits_.beta[l];
    const double rounding = 1e-11 * (std::abs(s.objective) + total_weight_[l]);
    if (!std::isfinite(objective) || objective > s.objective + rounding) return halve(s);
    s.objective = objective;
    s.halvings = 0;
    if (hessian && !factor(s, hessian)) return;

    const double decrement = s.hessian.solve(score) * observed_[l] / total_weight_[l];
    const double length = norm(score, rank_), size = norm(beta, rank_);
    const double moved = length * std::sqrt(static_cast<double>(rows_));
    const bool done = (decrement < kConverged && moved < 1e-3) || length <= 1e-14 * size;
    if (!done && hessian && decrement < kFlat && moved > kFarStep) {
      return stop(s, Status::separated);
    }
    if (!std::isfinite(length) || (!done && fits_.iterations[l] >= options_.max_iterations)) {
      return stop(s, Status::not_converged);
    }
    // Where the curvature has all but vanished, Newton's step can be astronomically long.
    const double shrink = std::min(1.0, (5 + size) / length);
    s.step.resize(rank_);
    for (Index a = 0; a < rank_; ++a) beta[a] += s.step[a] = shrink * score[a];
    // Steps shrink at least as fast as the last did, so the next is known to be negligible.
    const double ratio = length / s.length;
    const bool landed =
        ratio > 0 && ratio < kFastRatio && length * ratio < kLanded && moved < kFarStep;
    s.renew = length > kSmallStep || ratio > 0.1;
    s.length = length;
    fits_.iterations[l] += !done;
    if (done || landed) stop(s, Status::converged);
  }

  void halve(Newton& s) const {
    double* beta = fits_.beta[s.response];
    if (s.step.empty()) s.step.assign(beta, beta + rank_);  // a warm start that overflows
    const bool hopeless = ++s.halvings > kMostHalvings;
    for (Index a = 0; a < rank_; ++a) beta[a] -= s.step[a] *= hopeless ? 1 : 0.5;
    s.renew = true;
    if (hopeless) stop(s, Status::not_converged);
  }

  // The searches for theta advance together, so that each step costs one pass over the parts.
  Vector<double> dispersions_in_parts(const Vector<Newton*>& list) const {
    Vector<RootSearch> searches;
    for (const Newton* s : list)
      searches.push_back(RootSearch::of_size(fits_.dispersion[s->response]));
    while (true) {
      Vector<Index> open, responses;
      Vector<double> sizes, found;
      for (Index r = 0; r < list.size(); ++r) {
        found.push_back(1 / searches[r].point());
        if (searches[r].done()) continue;
        open.push_back(r);
        responses.push_back(list[r]->response);
        sizes.push_back(searches[r].point());
      }
      if (open.empty()) return found;
      const Vector<Slope> slopes = options_.parts->slopes(responses, sizes);
      for (Index k = 0; k < open.size(); ++k) searches[open[k]].advance(slopes[k]);
    }
  }

  // Re-estimates each negative binomial's theta, and reopens the fits whose theta moved.
  bool renew_sizes(int round) {
    Vector<Newton*> list;
    for (Newton& s : states_) {
      if (family(s) == Family::negative_binomial && !s.size_settled) list.push_back(&s);
    }
    const Vector<double> found = options_.parts ? dispersions_in_parts(list) : Vector<double>{};
    const double work = 100.0 * static_cast<double>(list.size() * model_.responses.rows);
    context_.for_each(list.size(), work, [&](Index r) {
      Newton& s = *list[r];
      const Index l = s.response;
      const double old = fits_.dispersion[l];
      const double best =
          options_.parts ? found[r] : negative_binomial_dispersion(model_, l, fits_.beta[l], old);
      s.size_settled = true;
      if (std::abs(best / old - 1) < 1e-8 || fits_.status[l] == Status::not_converged) return;
      if (round == kMostDispersionRounds) return stop(s, Status::not_converged);
      fits_.dispersion[l] = best;
      s.objective = s.length = kInfinity;
      s.active = s.renew = true;
      s.size_settled = false;
    });
    return std::any_of(list.begin(), list.end(), [](const Newton* s) { return s->active; });
  }

  void finish(Newton& s, Totals totals, double penalty, double* score,
              const double* hessian) const {
    const Index l = s.response;
    const Family kind = family(s);
    if (hessian) factor(s, hessian);
    // One more step, which costs no pass, takes the coefficients to full precision.
    if (fits_.status[l] == Status::converged) {
      s.hessian.solve(score);
      for (Index a = 0; a < rank_; ++a) fits_.beta[l][a] += score[a];
    }
    fits_.deviance[l] = std::max(totals.loss, 0.0);
    if (scales_loss(kind) && options_.estimate_dispersion) {
      const double freedom = observed_[l] - static_cast<double>(rank_);
      fits_.dispersion[l] =
          !options_.contrasts
              ? likeliest_dispersion(kind, (fits_.deviance[l] + 2 * penalty) / total_weight_[l])
          : freedom > 0 ? totals.pearson / freedom
                        : kNaN;
    }
    if (!options_.contrasts) return;
    const double scale = scales_loss(kind) ? fits_.dispersion[l] : 1;
    for (Index c = 0; c < options_.contrasts->rows; ++c) {
      std::copy_n((*options_.contrasts)[c], rank_, score);
      fits_.variance[l][c] = s.singular ? kNaN : scale * s.hessian.whiten(score);
      for (Index k = 0; k < rank_ && fits_.roots.columns > 0; ++k) {
        fits_.roots[l][c * rank_ + k] = s.singular ? kNaN : std::sqrt(scale) * score[k];
      }
    }
  }

  const Model& model_;
  const double* total_weight_;
  const double* observed_;
  const FitOptions& options_;
  const Fits& fits_;
  Context& context_;
  const Index rank_;
  const Index rows_;
  CountCache cache_;
  Vector<Newton> states_;
};

}  // namespace

void fit_glms(const Model& model, const double* total_weight, const double* observed,
              const FitOptions& options, const Fits& fits, Context& context) {
  const Index m = model.responses.columns;
  const Index largest =
      std::clamp<Index>(kGroupDoubles / (triangle(model.rank()) + 1), 1, kLargestGroup);
  const Index size = ceil_div(m, ceil_div(m, largest));
  for (Index first = 0; first < m; first += size) {
    GroupFitter(model, total_weight, observed, options, fits, first, std::min(m, first + size),
                context)
        .fit();
  }
}

}  // namespace unshuffle
