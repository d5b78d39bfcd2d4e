// The families, and the kernels that apply one to a run of entries.
//
// A family's loss is its negative log-likelihood at dispersion 1, less terms free of eta.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

struct Terms {
  Doubles loss;
  Doubles score;        // minus the first derivative in eta
  Doubles curvature;    // the second derivative
  Doubles information;  // its expectation
};

// log(1 + exp(eta)), with the logistic function and its complement, accurate in both tails.
struct Logistic {
  Doubles softplus, p, q;

  explicit Logistic(Doubles eta) {
    const Doubles tail = exp(min(eta, -eta)), large = 1 / (1 + tail), small = tail * large;
    softplus = max(eta, Doubles{}) + log1p(tail);
    p = eta > 0 ? large : small;
    q = eta > 0 ? small : large;
  }
};

struct Gaussian {
  Terms at(Doubles y, Doubles eta) const {
    return {0.5 * (y - eta) * (y - eta), y - eta, all(1), all(1)};
  }
  Doubles cumulant(Doubles eta) const { return 0.5 * eta * eta; }
  Doubles saturated(Doubles) const { return Doubles{}; }
  Doubles link(Doubles y, Doubles& information) const {
    information = all(1);
    return y;
  }
};

struct Poisson {
  Terms at(Doubles y, Doubles eta) const {
    const Doubles mean = exp(eta);
    return {mean - y * eta, y - mean, mean, mean};
  }
  Doubles cumulant(Doubles eta) const { return exp(eta); }
  Doubles saturated(Doubles y) const { return y - y * log(y); }
  Doubles link(Doubles y, Doubles& information) const {
    information = y + 0.5;
    return log(information) - 0.5 / information;
  }
};

struct Binomial {
  Terms at(Doubles y, Doubles eta) const {
    const Logistic s(eta);
    return {s.softplus - y * eta, y * s.q - (1 - y) * s.p, s.p * s.q, s.p * s.q};
  }
  Doubles cumulant(Doubles eta) const { return Logistic(eta).softplus; }
  Doubles saturated(Doubles y) const { return -y * log(y) - (1 - y) * log(1 - y); }
  Doubles link(Doubles y, Doubles& information) const {
    const Doubles p = 0.25 + 0.5 * y;
    information = p * (1 - p);
    return log(p / (1 - p)) + (y - p) / information;
  }
};

struct Gamma {
  Terms at(Doubles y, Doubles eta) const {
    const Doubles ratio = y * exp(-eta);
    return {ratio + eta, ratio - 1, ratio, all(1)};
  }
  Doubles cumulant(Doubles eta) const { return exp(-eta); }
  Doubles saturated(Doubles y) const { return 1 + log(y); }
  Doubles link(Doubles y, Doubles& information) const {
    information = all(1);
    return log(y);
  }
};

struct NegativeBinomial {
  double size;
  Doubles log_size = log(all(size));

  Terms at(Doubles y, Doubles eta) const {
    const Logistic s(eta - log_size);
    return {(y + size) * s.softplus - y * eta, y * s.q - size * s.p, (y + size) * s.p * s.q,
            size * s.p};
  }
  Doubles cumulant(Doubles eta) const { return Logistic(eta - log_size).softplus; }
  Doubles saturated(Doubles y) const { return (y + size) * log1p(y / size) - y * log(y); }
  Doubles link(Doubles y, Doubles& information) const {
    const Doubles eta = Poisson{}.link(y, information);
    information = information * size / (information + size);
    return eta;
  }
};

template <class Action>
inline auto with_family(Family family, double size, Action action) {
  switch (family) {
    case Family::gaussian:
      return action(Gaussian{});
    case Family::poisson:
      return action(Poisson{});
    case Family::binomial:
      return action(Binomial{});
    case Family::gamma:
      return action(Gamma{});
    default:
      return action(NegativeBinomial{size});
  }
}

// An entry without weight counts for nothing, even where its terms overflow.
inline Doubles weighted(Doubles weight, Doubles value) {
  return weight > 0 ? weight * value : Doubles{};
}

void start_terms(const Run& run, const double* shift, double* score, double* curvature) {
  with_family(run.family, run.size, [=](auto family) {
    for (Index i = 0; i < run.count; i += kLanes) {
      Doubles information;
      const Doubles target = family.link(load(run.y + i), information) - load(shift + i);
      store(curvature + i, load(run.weight + i) * information);
      store(score + i, load(run.weight + i) * information * target);
    }
  });
}

double newton_terms(const Run& run, const double* eta, double* score, double* curvature) {
  return with_family(run.family, run.size, [=](auto family) {
    Doubles loss{};
    for (Index i = 0; i < run.count; i += kLanes) {
      const Doubles weight = load(run.weight + i);
      const Terms terms = family.at(load(run.y + i), load(eta + i));
      loss += weighted(weight, terms.loss);
      store(score + i, weighted(weight, terms.score));
      store(curvature + i, weighted(weight, terms.curvature));
    }
    return sum(loss);
  });
}

FitSums final_terms(const Run& run, const double* eta, double* score, double* information) {
  return with_family(run.family, run.size, [=](auto family) {
    Doubles excess{}, pearson{};
    for (Index i = 0; i < run.count; i += kLanes) {
      const Doubles weight = load(run.weight + i), y = load(run.y + i);
      const Terms terms = family.at(y, load(eta + i));
      excess += weighted(weight, terms.loss - family.saturated(y));
      pearson += weighted(weight, terms.score * terms.score / max(terms.information, all(1e-300)));
      store(score + i, weighted(weight, terms.score));
      store(information + i, weighted(weight, terms.information));
    }
    return FitSums{2 * sum(excess), sum(pearson)};
  });
}

void saturated(const Run& run, double* out) {
  with_family(run.family, run.size, [=](auto family) {
    for (Index i = 0; i < run.count; i += kLanes) {
      store(out + i, weighted(load(run.weight + i), family.saturated(load(run.y + i))));
    }
  });
}

void cumulant(Family kind, double size, double* eta, Index count) {
  with_family(kind, size, [=](auto family) {
    transform(eta, count, [&](Doubles x) { return family.cumulant(x); });
  });
}

}  // namespace
}  // namespace unshuffle
