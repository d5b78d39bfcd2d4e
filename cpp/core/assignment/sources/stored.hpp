// A matrix in memory, of any layout and any type of number.
#pragma once

#include "core/runtime/context.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

// Returns action(T{}), where T is the type that `entry` names.
template <class Action>
auto with_type(Entry entry, Action action) {
  if (entry == Entry::float64) return action(double{});
  switch (entry) {
    case Entry::float32:
      return action(float{});
    case Entry::int64:
      return action(std::int64_t{});
    case Entry::int32:
      return action(std::int32_t{});
    case Entry::int16:
      return action(std::int16_t{});
    case Entry::int8:
      return action(std::int8_t{});
    case Entry::uint64:
      return action(std::uint64_t{});
    case Entry::uint32:
      return action(std::uint32_t{});
    case Entry::uint16:
      return action(std::uint16_t{});
    default:
      return action(std::uint8_t{});
  }
}

struct Stored {
  const char* data;
  Entry entry;
  Index rows, columns;
  Index row_step, column_step;  // in bytes

  static Stored of(Matrix matrix) {
    constexpr Index kSize = sizeof(double);
    return {reinterpret_cast<const char*>(matrix.data),
            Entry::float64,
            matrix.rows,
            matrix.columns,
            matrix.columns * kSize,
            kSize};
  }

  const char* row(Index i) const { return data + i * row_step; }
  double operator()(Index i, Index j) const {
    // Compilers do not inline the choice among ten types.
    if (entry == Entry::float64) return *reinterpret_cast<const double*>(row(i) + j * column_step);
    return with_type(entry, [&](auto zero) {
      return static_cast<double>(
          *reinterpret_cast<const decltype(zero)*>(row(i) + j * column_step));
    });
  }
  bool has_packed_rows() const {
    return column_step == with_type(entry, [](auto zero) { return Index{sizeof zero}; });
  }
  Stored transposed() const { return {data, entry, columns, rows, column_step, row_step}; }
};

// Writes the entries, times `scale`, to the first columns of `out`.
void copy_entries(const Stored& matrix, double scale, Table<double> out, Context& context);

}  // namespace unshuffle
