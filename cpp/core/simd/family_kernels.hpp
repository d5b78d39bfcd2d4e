// The families, and the kernels that apply one to a run of entries.
//
// A family's loss is its negative log-likelihood at dispersion 1, less terms free of eta.
#pragma once

#include "core/simd/elementary.hpp"

namespace unshuffle {
namespace {

template <class V>
struct Terms {
  V loss;
  V score;        // minus the first derivative in eta
  V curvature;    // the second derivative
  V information;  // its expectation
};

// log(1 + exp(eta)), with the logistic function and its complement, accurate in both tails.
template <class V>
struct Logistic {
  V softplus, p, q;

  explicit Logistic(V eta) {
    const V tail = exp(min(eta, -eta)), large = 1 / (1 + tail), small = tail * large;
    softplus = max(eta, V{}) + log1p(tail);
    p = eta > 0 ? large : small;
    q = eta > 0 ? small : large;
  }
};

template <class V>
struct Gaussian {
  Terms<V> at(V y, V eta) const {
    return {0.5F * (y - eta) * (y - eta), y - eta, V{} + 1, V{} + 1};
  }
  V cumulant(V eta) const { return 0.5F * eta * eta; }
  V saturated(V) const { return V{}; }
  V link(V y, V& information) const {
    information = V{} + 1;
    return y;
  }
};

template <class V>
struct Poisson {
  Terms<V> at(V y, V eta) const {
    const V mean = exp(eta);
    return {mean - y * eta, y - mean, mean, mean};
  }
  V cumulant(V eta) const { return exp(eta); }
  V saturated(V y) const { return y - y * log(y); }
  V link(V y, V& information) const {
    information = y + 0.5F;
    return log(information) - 0.5F / information;
  }
};

template <class V>
struct Binomial {
  Terms<V> at(V y, V eta) const {
    const Logistic<V> s(eta);
    return {s.softplus - y * eta, y * s.q - (1 - y) * s.p, s.p * s.q, s.p * s.q};
  }
  V cumulant(V eta) const { return Logistic<V>(eta).softplus; }
  V saturated(V y) const { return -y * log(y) - (1 - y) * log(1 - y); }
  V link(V y, V& information) const {
    const V p = 0.25F + 0.5F * y;
    information = p * (1 - p);
    return log(p / (1 - p)) + (y - p) / information;
  }
};

template <class V>
struct Gamma {
  Terms<V> at(V y, V eta) const {
    const V ratio = y * exp(-eta);
    return {ratio + eta, ratio - 1, ratio, V{} + 1};
  }
  V cumulant(V eta) const { return exp(-eta); }
  V saturated(V y) const { return 1 + log(y); }
  V link(V y, V& information) const {
    information = V{} + 1;
    return log(y);
  }
};

template <class V>
struct NegativeBinomial {
  V size;
  V log_size = log(size);

  Terms<V> at(V y, V eta) const {
    const Logistic<V> s(eta - log_size);
    return {(y + size) * s.softplus - y * eta, y * s.q - size * s.p, (y + size) * s.p * s.q,
            size * s.p};
  }
  V cumulant(V eta) const { return Logistic<V>(eta - log_size).softplus; }
  V saturated(V y) const { return (y + size) * log1p(y / size) - y * log(y); }
  V link(V y, V& information) const {
    const V eta = Poisson<V>{}.link(y, information);
    information = information * size / (information + size);
    return eta;
  }
};

template <class T, class Action>
inline auto with_family(Family family, T size, Action action) {
  using V = decltype(load(&size));
  switch (family) {
    case Family::gaussian:
      return action(Gaussian<V>{});
    case Family::poisson:
      return action(Poisson<V>{});
    case Family::binomial:
      return action(Binomial<V>{});
    case Family::gamma:
      return action(Gamma<V>{});
    default:
      return action(NegativeBinomial<V>{V{} + size});
  }
}

// An entry without weight counts for nothing, even where its terms overflow.
inline Doubles weighted(Doubles weight, Doubles value) {
  return weight > 0 ? weight * value : Doubles{};
}

// In float32 an overflow only ends the approach.
inline Floats weighted(Floats weight, Floats value) { return weight * value; }

template <class T>
void start_terms(const RunOf<T>& run, const T* shift, T* score, T* curvature) {
  with_family(run.family, run.size, [=](auto family) {
    for (Index i = 0; i < run.count; i += kLanesOf<T>) {
      decltype(load(shift)) information;
      const auto target = family.link(load(run.y + i), information) - load(shift + i);
      store(curvature + i, load(run.weight + i) * information);
      store(score + i, load(run.weight + i) * information * target);
    }
  });
}

template <class T>
double newton_terms(const RunOf<T>& run, const T* eta, T* score, T* curvature) {
  return with_family(run.family, run.size, [=](auto family) {
    Doubles loss{};
    for (Index i = 0; i < run.count; i += kLanesOf<T>) {
      const auto weight = load(run.weight + i);
      const auto terms = family.at(load(run.y + i), load(eta + i));
      if constexpr (sizeof(T) == sizeof(double)) loss += weighted(weight, terms.loss);
      store(score + i, weighted(weight, terms.score));
      store(curvature + i, weighted(weight, terms.curvature));
    }
    return sum(loss);
  });
}

void saturated(const Run& run, double* out) {
  with_family(run.family, run.size, [=](auto family) {
    for (Index i = 0; i < run.count; i += kLanes) {
      store(out + i, weighted(load(run.weight + i), family.saturated(load(run.y + i))));
    }
  });
}

FitSums final_terms(const Run& run, const double* eta, double* score, double* information) {
  return with_family(run.family, run.size, [=](auto family) {
    const bool scaled = scales_loss(run.family);
    Doubles excess{}, pearson{};
    for (Index i = 0; i < run.count; i += kLanes) {
      const Doubles weight = load(run.weight + i), y = load(run.y + i);
      const auto terms = family.at(y, load(eta + i));
      excess += weighted(weight, terms.loss - family.saturated(y));
      if (scaled) pearson += weighted(weight, terms.score * terms.score);  // the information is 1
      store(score + i, weighted(weight, terms.score));
      store(information + i, weighted(weight, terms.information));
    }
    return FitSums{2 * sum(excess), sum(pearson)};
  });
}

void cumulant(Family kind, double size, double* eta, Index count) {
  with_family(kind, size, [=](auto family) {
    transform(eta, count, [&](Doubles x) { return family.cumulant(x); });
  });
}

}  // namespace
}  // namespace unshuffle
