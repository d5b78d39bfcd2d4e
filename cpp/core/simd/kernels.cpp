// Compiled once for each instruction set, which UNSHUFFLE_KERNELS names.
#include "core/simd/kernels.hpp"

#include "core/simd/design_kernels.hpp"
#include "core/simd/family_kernels.hpp"
#include "core/simd/filter_kernels.hpp"
#include "core/simd/link_kernels.hpp"
#include "core/simd/pair_kernels.hpp"
#include "core/simd/row_kernels.hpp"
#include "core/simd/stored_kernels.hpp"

namespace unshuffle {

template <class T>
static constexpr DesignKernels<T> kDesignKernels = {product<T>,       pair_products<T>,
                                                    split_missing<T>, unpack_counts<T>,
                                                    start_terms<T>,   newton_terms<T>};

extern const Kernels UNSHUFFLE_KERNELS;
const Kernels UNSHUFFLE_KERNELS = {
    kBytes == 64   ? "avx512"
    : kBytes == 32 ? "avx2"
                   : "baseline",
    fold_minima,
    ranked,
    below,
    {kStoredKernels<double>, kStoredKernels<float>, kStoredKernels<std::int64_t>,
     kStoredKernels<std::int32_t>, kStoredKernels<std::int16_t>, kStoredKernels<std::int8_t>,
     kStoredKernels<std::uint64_t>, kStoredKernels<std::uint32_t>, kStoredKernels<std::uint16_t>,
     kStoredKernels<std::uint8_t>},
    dot,
    add_dots,
    squared_distances,
    rough_distances,
    coupled,
    exp_in_place,
    log1p_in_place,
    log_sum,
    weigh,
    student,
    rough_student,
    filter,
    sparse_filter,
    fold_panels,
    reach,
    nearest,
    pack_counts,
    narrow,
    gram,
    kDesignKernels<double>,
    kDesignKernels<float>,
    final_terms,
    saturated,
    cumulant,
    sinh_arcsinh,
    box_cox,
};

}  // namespace unshuffle
