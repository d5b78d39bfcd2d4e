// A beam search for the partial pairings of two clouds that keep their inner products.
//
// A rotation keeps every length and angle, and each pair added must agree with all the earlier
// ones, so wrong branches die within a few steps.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// `wanted` and `offered` hold each cloud's inner products, and the first `seeds` rows are already
// paired in order. `noise` is the variance of a coordinate. Returns up to `width` pairings of all
// the wanted rows, end to end, and the best first.
Vector<Id> beam_search(Matrix wanted, Matrix offered, Index seeds, double noise, Index width,
                       Context& context);

}  // namespace unshuffle
