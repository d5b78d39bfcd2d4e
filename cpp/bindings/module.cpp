#include "bindings/bindings.hpp"
#include "core/runtime/blas.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace unshuffle;
  watch_for_exit();
  module.def("simd", [] { return kernels().name; });
  module.def("set_blas", [](std::uintptr_t sgemm, std::uintptr_t dgemm) {
    blas = {reinterpret_cast<Gemm<float>>(sgemm), reinterpret_cast<Gemm<double>>(dgemm)};
  });
  bind_answer(module);
  bind_assignment(module);
  bind_batch(module);
  bind_cox(module);
  bind_crossfit(module);
  bind_small_calls(module);
  bind_glm(module);
  bind_irls(module);
  bind_fit(module);
  bind_links(module);
  bind_mixtures(module);
  bind_sandwich(module);
}
