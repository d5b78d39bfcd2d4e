// Matrix products through a BLAS that the host program lends, so that the core links none.
#pragma once

#include <type_traits>

#include "core/arrays.hpp"

namespace unshuffle {

template <class T>
using Gemm = void (*)(char*, char*, int*, int*, int*, T*, T*, int*, T*, int*, T*, T*, int*);

// Fortran's sgemm and dgemm. Set once, before any other call into the core.
struct Blas {
  Gemm<float> sgemm = nullptr;
  Gemm<double> dgemm = nullptr;
};
inline Blas blas;

// One row-major operand, with the distance between its rows.
template <class T>
struct Operand {
  const T* data;
  Index stride;
  bool transposed = false;
};

// out (rows x columns, row-major) = a b + keep * out.
template <class T>
void multiply(Index rows, Index columns, Index inner, Operand<T> a, Operand<T> b, T keep, T* out,
              Index out_stride) {
  if (rows == 0 || columns == 0) return;
  const auto stride = [](Index value) { return static_cast<int>(value > 0 ? value : 1); };
  char first = b.transposed ? 'T' : 'N', second = a.transposed ? 'T' : 'N';
  int m = static_cast<int>(columns), n = static_cast<int>(rows), k = static_cast<int>(inner);
  int lda = stride(b.stride), ldb = stride(a.stride), ldc = stride(out_stride);
  T one = 1;
  Gemm<T> gemm;
  if constexpr (std::is_same_v<T, float>) {
    gemm = blas.sgemm;
  } else {
    gemm = blas.dgemm;
  }
  gemm(&first, &second, &m, &n, &k, &one, const_cast<T*>(b.data), &lda, const_cast<T*>(a.data),
       &ldb, &keep, out, &ldc);
}

}  // namespace unshuffle
