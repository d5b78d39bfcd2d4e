#include "core/glm/cost_factors.hpp"

#include <algorithm>
#include <cmath>

#include "core/runtime/blas.hpp"

namespace unshuffle {
namespace {

// A mean of e^200 rules a pair out as surely as a larger one, and its products stay finite.
constexpr double kLargestEta = 200;
constexpr Index kFactoredAtOnce = 16;

double loss_scale(const CostModel& model, Index l) {
  return scales_loss(model.families[l]) ? 1 / model.dispersion[l] : 1;
}

double multiplier(const Run& run, Index i, double exposure) {
  switch (run.family) {
    case Family::poisson:
      return run.weight[i] * exposure;
    case Family::gamma:
      return run.y[i] / exposure;
    case Family::negative_binomial:
      return run.weight[i] * (run.y[i] + run.size);
    default:
      return run.weight[i];
  }
}

void response_tile(const CostModel& model, const Responses& responses, const double* exposure,
                   const SideOutput& out, double* saturated, Index first, Index count) {
  const Index rank = model.coef.columns, coupled = out.coupled.columns / 2;
  Vector<double> linears(kFactoredAtOnce * kTileRows), log_exposure(count, 0.0);
  if (exposure) {
    for (Index i = 0; i < count; ++i) log_exposure[i] = std::log(exposure[first + i]);
  }
  RunBuffer<double> buffer(responses);
  double least[kTileRows], term[kTileRows] = {}, constant[kTileRows] = {};
  for (Index l = 0; l < responses.columns; ++l) {
    const Run run = buffer.load(l, first, count, model.dispersion[l]);
    const double scale = loss_scale(model, l), centre = model.intercept[l];
    double* linear = &linears[l % kFactoredAtOnce * kTileRows];  // with its sign changed
    if (run.family == Family::gaussian) {
      // Measured from the intercept, so that a large mean does not cancel the digits away.
      for (Index i = 0; i < count; ++i) {
        linear[i] = scale * run.weight[i] * (centre - run.y[i]);
        term[i] += linear[i] * (centre - run.y[i]) / 2;
        constant[i] -= scale * run.y[i] * run.y[i] / 2;
      }
    } else {
      kernels().saturated(run, least);
      const bool gamma = run.family == Family::gamma;
      const double exposed = run.family == Family::binomial ? 0 : 1;
      for (Index i = 0; i < count; ++i) {
        linear[i] = scale * run.weight[i] * (gamma ? 1 : -run.y[i]);
        term[i] += linear[i] * (centre + exposed * log_exposure[i]) - scale * least[i];
        constant[i] += scale * least[i];
      }
    }
    const Id slot = model.slots[l];
    for (Index i = 0; i < count && slot != kInColumnTerm; ++i) {
      const double size = exposure ? exposure[first + i] : 1;
      if (slot >= 0) {
        out.factors[first + i][rank + slot] = multiplier(run, i, size);
      } else {
        out.coupled[first + i][-2 - slot] = multiplier(run, i, size);
        out.coupled[first + i][coupled - 2 - slot] = size;
      }
    }
    if ((l + 1) % kFactoredAtOnce != 0 && l + 1 != responses.columns) continue;
    const Index held = l % kFactoredAtOnce + 1;
    multiply<double>(count, rank, held, {linears.data(), kTileRows, true},
                     {model.coef[l + 1 - held], rank}, 1, out.factors[first], out.factors.columns);
  }
  std::copy_n(term, count, out.term + first);
  std::copy_n(constant, count, saturated + first);
}

void design_tile(const CostModel& model, Matrix design, const SideOutput& out, Index first,
                 Index count) {
  const Index rank = design.columns, coupled = out.coupled.columns / 2, m = model.coef.rows;
  for (Index j = first; j < first + count; ++j) std::copy_n(design[j], rank, out.factors[j]);
  Vector<double> etas(kFactoredAtOnce * kTileRows);
  for (Index l = 0; l < m; ++l) {
    if (l % kFactoredAtOnce == 0) {
      multiply<double>(std::min(kFactoredAtOnce, m - l), count, rank, {model.coef[l], rank},
                       {design[first], rank, true}, 0, etas.data(), kTileRows);
    }
    double* eta = &etas[l % kFactoredAtOnce * kTileRows];
    const Family family = model.families[l];
    if (family != Family::gaussian) {
      const double low = family == Family::gamma ? -kLargestEta : -kInfinity;
      const bool bounded = family == Family::poisson || model.slots[l] < kInColumnTerm;
      const double high = bounded ? kLargestEta : kInfinity, centre = model.intercept[l];
      for (Index j = 0; j < count; ++j) eta[j] = std::min(std::max(eta[j] + centre, low), high);
    }
    const Id slot = model.slots[l];
    if (slot < kInColumnTerm) {
      kernels().exp(eta, count);
      for (Index j = 0; j < count; ++j) {
        out.coupled[first + j][-2 - slot] = 1;
        out.coupled[first + j][coupled - 2 - slot] = eta[j] * model.dispersion[l];
      }
      continue;
    }
    kernels().cumulant(family, 1 / model.dispersion[l], eta, count);
    const double scale = loss_scale(model, l);
    if (slot == kInColumnTerm) {
      for (Index j = 0; j < count; ++j) out.term[first + j] += scale * eta[j];
    } else {
      for (Index j = 0; j < count; ++j) out.factors[first + j][rank + slot] += scale * eta[j];
    }
  }
}

}  // namespace

void response_side(const CostModel& model, const Responses& responses, const double* exposure,
                   const SideOutput& out, double* saturated, Context& context) {
  const double work = 4.0 * static_cast<double>(responses.rows * responses.columns);
  context.for_ranges(responses.rows, kTileRows, work, [&](Index begin, Index end) {
    response_tile(model, responses, exposure, out, saturated, begin, end - begin);
  });
}

void design_side(const CostModel& model, Matrix design, const SideOutput& out, Context& context) {
  const double work = 3.0 * static_cast<double>(design.rows * model.coef.rows);
  context.for_ranges(design.rows, kTileRows, work, [&](Index begin, Index end) {
    design_tile(model, design, out, begin, end - begin);
  });
}

}  // namespace unshuffle
