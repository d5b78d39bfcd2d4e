// The float32 kernels of the pass over all pairs. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

constexpr Index kPanelVectors = kFilterColumns / kFloatLanes;

inline Floats root(Floats x) {
  for (Index k = 0; k < kFloatLanes; ++k) x[k] = __builtin_sqrtf(x[k]);
  return x;
}

// Twelve accumulators, two columns and one broadcast fill the sixteen registers of x86-64.
Index filter(const float* const* rows, const float* limits, const Panels& panels,
             std::uint32_t* hits) {
  const auto [factors, base, rank, count] = panels;
  const float* row[kFilterRows];
  for (Index i = 0; i < kFilterRows; ++i) row[i] = rows[i];
  Index found = 0;
  for (Index column = 0; column < count * kFilterColumns; column += 2 * kFloatLanes) {
    const Index within = column % kFilterColumns;
    const float* panel = factors + (column - within) * rank + within;
    Floats left[kFilterRows], right[kFilterRows];
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) {
      left[i] = load(base + column) - limits[i];
      right[i] = load(base + column + kFloatLanes) - limits[i];
    }
    for (Index k = 0; k < rank; ++k, panel += kFilterColumns) {
      const Floats first = load(panel), second = load(panel + kFloatLanes);
#pragma GCC unroll 6
      for (Index i = 0; i < kFilterRows; ++i) {
        left[i] += row[i][k] * first;
        right[i] += row[i][k] * second;
      }
    }
    // A pair passes if its sum is negative, so one OR of the sign bits tests them all.
    FloatMask signs{};
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) signs |= FloatMask(left[i]) | FloatMask(right[i]);
    if (__builtin_expect(lanes(signs) == 0, 1)) continue;
    unsigned passed[kFilterRows];
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) {
      passed[i] = lanes(FloatMask(left[i])) | lanes(FloatMask(right[i])) << kFloatLanes;
    }
    for (Index i = 0; i < kFilterRows; i += 2) {
      std::uint64_t bits = passed[i] | std::uint64_t{passed[i + 1]} << 32;
      for (; bits != 0; bits &= bits - 1) {
        const Index bit = __builtin_ctzll(bits);
        hits[found++] =
            static_cast<std::uint32_t>((i + bit / 32) << kHitRowShift | (column + bit % 32));
      }
    }
  }
  return found;
}

Index sparse_filter(const SparseRow* rows, const float* limits, Index count, const float* panel,
                    const float* base, std::uint32_t* hits) {
  constexpr Index kWays = 8 / kPanelVectors;  // eight sums at once hide the latency of each
  static_assert(kSparseMultiple % kWays == 0);
  Index found = 0;
  for (Index i = 0; i < count; ++i) {
    Floats sums[kWays][kPanelVectors] = {};
    for (const SparseTerm *term = rows[i].terms, *end = term + rows[i].count; term != end;
         term += kWays) {
#pragma GCC unroll 4
      for (Index w = 0; w < kWays; ++w) {
        const float* factor = panel + term[w].offset;
#pragma GCC unroll 8
        for (Index v = 0; v < kPanelVectors; ++v)
          sums[w][v] += term[w].value * load(factor + v * kFloatLanes);
      }
    }
    std::uint32_t bits = 0;
#pragma GCC unroll 8
    for (Index v = 0; v < kPanelVectors; ++v) {
      Floats sum = load(base + v * kFloatLanes) - limits[i];
#pragma GCC unroll 4
      for (Index w = 0; w < kWays; ++w) sum += sums[w][v];
      bits |= lanes(FloatMask(sum)) << v * kFloatLanes;
    }
    for (; bits != 0; bits &= bits - 1) {
      hits[found++] = static_cast<std::uint32_t>(i << kHitRowShift | __builtin_ctz(bits));
    }
  }
  return found;
}

void fold_panels(const float* row, const Panels& panels, double* minima) {
  Floats least[kPanelVectors];
  for (Floats& value : least) value = all_floats(kLargestTerm);
  const float* panel = panels.factors;
  for (Index column = 0; column < panels.count * kFilterColumns; column += kFilterColumns) {
    Floats sums[kPanelVectors];
    for (Index v = 0; v < kPanelVectors; ++v)
      sums[v] = load(panels.base + column + v * kFloatLanes);
    for (Index k = 0; k < panels.rank; ++k, panel += kFilterColumns) {
      for (Index v = 0; v < kPanelVectors; ++v) sums[v] += row[k] * load(panel + v * kFloatLanes);
    }
    for (Index v = 0; v < kPanelVectors; ++v) least[v] = min(sums[v], least[v]);
  }
  for (Index k = 0; k < kFilterColumns; ++k) minima[k] = least[k / kFloatLanes][k % kFloatLanes];
}

Index reach(const FilterRows& batch, const ShellBounds& bounds, Index panels, float largest_norm,
            float* limits, Id* depths, Id* wanting) {
  const FilterRows rows = batch;
  const ShellBounds shells = bounds;
  const auto error = static_cast<float>(filter_error(rows.rank));
  Index found = 0;
  for (Index first = 0; first < rows.count; first += kFloatLanes) {
    const Floats target = load(rows.targets + first);
    const Floats size = max(target, -target) + load(rows.norms + first) * largest_norm;
    const Floats loose = target + (error * size + 1e-20F);  // the constant covers underflow
    const Floats limit = loose < kLargestTerm ? loose : all_floats(__builtin_inff());
    FloatMask depth = static_cast<Id>(panels) - FloatMask{};
    if (shells.centre) {
      Floats along{}, squares{};
      for (Index a = 0; a < rows.rank; ++a) {
        const Floats factor = load(rows.by_factor + a * rows.step + first);
        const Floats tilt = factor + shells.slope[a];
        along += factor * shells.centre[a];
        squares += tilt * tilt;
      }
      const Floats beyond = max(root(squares) * (1 + error) + 1e-18F - shells.knee, Floats{});
      const Floats room = limit - along;
      FloatMask shell{};
      depth = shell;
      for (Index s = 0; s < panels; ++s) {
        shell += 1;
        depth = shells.floors[s] - beyond * shells.reaches[s] < room ? shell : depth;
      }
    }
    store(limits + first, limit);
    store(depths + first, depth);
    unsigned bits = lanes(-depth) & ((1U << min(rows.count - first, kFloatLanes)) - 1);
#ifdef __AVX512F__
    const FloatMask ids =
        static_cast<Id>(first) + FloatMask{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    store(wanting + found, _mm512_maskz_compress_epi32(static_cast<__mmask16>(bits), __m512i(ids)));
    found += __builtin_popcount(bits);
#else
    for (Index k = 0; k < kFloatLanes; ++k, bits >>= 1) {
      wanting[found] = static_cast<Id>(first + k);
      found += bits & 1;
    }
#endif
  }
  return found;
}

void nearest(const float* points, Index rank, const float* centres, const float* heights,
             Index count, Id* labels) {
  constexpr Index kGroup = 4;
  for (Index first = 0; first < kNearestRows; first += kGroup * kFloatLanes) {
    Floats least[kGroup];
    FloatMask label[kGroup] = {};
    for (Floats& value : least) value = all_floats(__builtin_inff());
    for (Index c = 0; c < count; ++c) {
      Floats sums[kGroup];
      for (Floats& sum : sums) sum = all_floats(heights[c]);
      for (Index a = 0; a < rank; ++a) {
        const float* factor = points + a * kNearestRows + first;
        for (Index v = 0; v < kGroup; ++v)
          sums[v] += centres[c * rank + a] * load(factor + v * kFloatLanes);
      }
      for (Index v = 0; v < kGroup; ++v) {
        label[v] = sums[v] < least[v] ? static_cast<Id>(c) - FloatMask{} : label[v];
        least[v] = min(sums[v], least[v]);
      }
    }
    for (Index v = 0; v < kGroup; ++v) store(labels + first + v * kFloatLanes, label[v]);
  }
}

}  // namespace
}  // namespace unshuffle
