// A NumPy matrix as the core reads it in place.
#pragma once

#include <optional>

#include "bindings/bindings.hpp"
#include "core/assignment/sources/stored.hpp"

namespace unshuffle {

inline std::optional<Entry> entry_of(const py::dtype& type) {
  const auto size = type.itemsize();
  const auto among = [&](Entry eight, Entry four, Entry two, Entry one) {
    return size == 8 ? eight : size == 4 ? four : size == 2 ? two : one;
  };
  if (type.byteorder() == '>') return std::nullopt;
  switch (type.kind()) {
    case 'f':
      return size == 8 ? Entry::float64 : size == 4 ? Entry::float32 : std::optional<Entry>();
    case 'i':
      return among(Entry::int64, Entry::int32, Entry::int16, Entry::int8);
    case 'b':
    case 'u':
      return among(Entry::uint64, Entry::uint32, Entry::uint16, Entry::uint8);
    default:
      return std::nullopt;
  }
}

// Nothing unless the array has two axes, is aligned, and holds numbers of a type that the core has.
inline std::optional<Stored> as_stored(py::handle object) {
  const auto* array = py::detail::array_proxy(object.ptr());
  const auto entry = entry_of(py::reinterpret_borrow<py::dtype>(array->descr));
  if (array->nd != 2 || !entry || (array->flags & py::detail::npy_api::NPY_ARRAY_ALIGNED_) == 0) {
    return std::nullopt;
  }
  return Stored{array->data,       *entry,           array->dimensions[0], array->dimensions[1],
                array->strides[0], array->strides[1]};
}

// Each row's entry in its column, or 0.
inline void read_chosen(const Stored& matrix, const std::int64_t* column_of, double* chosen) {
  for (Index i = 0; i < matrix.rows; ++i)
    chosen[i] = column_of[i] == kNone ? 0 : matrix(i, column_of[i]);
}

}  // namespace unshuffle
