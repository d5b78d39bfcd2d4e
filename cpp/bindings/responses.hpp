// The response table, as the package passes it.
#pragma once

#include "bindings/bindings.hpp"
#include "core/glm/responses.hpp"

namespace unshuffle {

// Y, the family codes, the weights and the trials.
using ResponseArrays =
    std::tuple<AnyLayout, Packed<Id>, std::optional<AnyLayout>, std::optional<AnyLayout>>;

inline const Family* families(const Packed<Id>& codes) {
  return reinterpret_cast<const Family*>(codes.data());
}

inline Responses responses_of(const ResponseArrays& arrays) {
  const auto& [y, codes, weights, trials] = arrays;
  return {strided(y),
          weights ? strided(*weights) : Strided{},
          trials ? strided(*trials) : Strided{},
          families(codes),
          y.shape(0),
          y.shape(1)};
}

}  // namespace unshuffle
