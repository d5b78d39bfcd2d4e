#include <cstdlib>
#include <cstring>

#include "core/simd/kernels.hpp"

namespace unshuffle {

extern const Kernels baseline_kernels;
#ifdef UNSHUFFLE_HAS_AVX2
extern const Kernels avx2_kernels;
#endif

namespace {

const Kernels& choose() {
#ifdef UNSHUFFLE_HAS_AVX2
  const char* wanted = std::getenv("UNSHUFFLE_SIMD");
  const bool forced = wanted != nullptr && std::strcmp(wanted, "baseline") == 0;
  if (!forced && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return avx2_kernels;
  }
#endif
  return baseline_kernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace unshuffle
