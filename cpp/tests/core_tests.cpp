// The core without Python, for the sanitizers: its runtime, and then every part on threads.
#include <stdexcept>

#include "checks.hpp"
#include "core/runtime/blas.hpp"
#include "core/runtime/context.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

template <class T>
void plain_gemm(char* ta, char* tb, std::int64_t* m, std::int64_t* n, std::int64_t* k, T* alpha,
                T* a, std::int64_t* lda, T* b, std::int64_t* ldb, T* beta, T* c,
                std::int64_t* ldc) {
  for (int j = 0; j < *n; ++j) {
    for (int i = 0; i < *m; ++i) {
      T sum = 0;
      for (int l = 0; l < *k; ++l) {
        sum += a[*ta == 'N' ? i + l * *lda : l + i * *lda] *
               b[*tb == 'N' ? l + j * *ldb : j + l * *ldb];
      }
      T& out = c[i + j * *ldc];
      out = *alpha * sum + (*beta == 0 ? 0 : *beta * out);
    }
  }
}

void test_cancellation() {
  Context context(kThreads, [](double) { throw std::runtime_error("stop"); });
  bool stopped = false;
  try {
    context.for_each(kThreads, 1e9, [&](Index) {
      while (true) context.poll();
    });
  } catch (const std::runtime_error&) {
    stopped = true;
  }
  check(stopped, "the observer's error stops every thread");
}

}  // namespace
}  // namespace unshuffle

int main() {
  using namespace unshuffle;
  blas = {plain_gemm<float>, plain_gemm<double>};
  test_assignment();
  test_cancellation();
  test_glms();
  test_fit();
  test_mixtures();
  std::printf("%s: %d passed, %d failed\n", kernels().name, passed, failed);
  return failed > 0;
}
