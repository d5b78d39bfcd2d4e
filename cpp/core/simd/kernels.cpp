// Compiled once for each instruction set, which UNSHUFFLE_KERNELS names.
#include "core/simd/kernels.hpp"

#include "core/simd/design_kernels.hpp"
#include "core/simd/family_kernels.hpp"
#include "core/simd/filter_kernels.hpp"
#include "core/simd/pair_kernels.hpp"
#include "core/simd/row_kernels.hpp"

namespace unshuffle {

extern const Kernels UNSHUFFLE_KERNELS;
const Kernels UNSHUFFLE_KERNELS = {
    kBytes == 64   ? "avx512"
    : kBytes == 32 ? "avx2"
                   : "baseline",
    fold_minima,
    ranked,
    below,
    lower_envelope,
    copy_valid,
    relax,
    dot,
    coupled,
    exp_in_place,
    student,
    filter,
    sparse_filter,
    fold_panels,
    reach,
    nearest,
    split_missing,
    pack_counts,
    unpack_counts,
    narrow,
    {product<double>, pair_products<double>},
    {product<float>, pair_products<float>},
    start_terms,
    newton_terms,
    final_terms,
    saturated,
    cumulant,
};

}  // namespace unshuffle
