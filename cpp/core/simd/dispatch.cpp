#include <cstdlib>
#include <string_view>

#include "core/simd/kernels.hpp"

namespace unshuffle {

extern const Kernels baseline_kernels;
#ifdef UNSHUFFLE_HAS_AVX
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
#endif

namespace {

const Kernels& choose() {
#ifdef UNSHUFFLE_HAS_AVX
  const char* setting = std::getenv("UNSHUFFLE_SIMD");
  const std::string_view widest = setting ? setting : "";
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  if (avx2 && widest != "baseline")
    return avx512 && widest != "avx2" ? avx512_kernels : avx2_kernels;
#endif
  return baseline_kernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace unshuffle
