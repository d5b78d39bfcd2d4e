// Matrix products through a BLAS that the host program lends, so that the core links none.
#pragma once

#include <cstdint>
#include <type_traits>

#include "core/arrays.hpp"

namespace unshuffle {

// Fortran takes integers by address. The low half of a little-endian 64-bit integer comes first, so
// one call suits a BLAS with 32-bit integers and one with 64-bit integers.
using BlasInt = std::int64_t;
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "unshuffle needs a little-endian machine");

template <class T>
using Gemm = void (*)(char*, char*, BlasInt*, BlasInt*, BlasInt*, T*, T*, BlasInt*, T*, BlasInt*,
                      T*, T*, BlasInt*);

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
  const auto stride = [](Index value) { return value > 0 ? value : 1; };
  char first = b.transposed ? 'T' : 'N', second = a.transposed ? 'T' : 'N';
  BlasInt m = columns, n = rows, k = inner;
  BlasInt lda = stride(b.stride), ldb = stride(a.stride), ldc = stride(out_stride);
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
