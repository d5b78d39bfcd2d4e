// The response table, read one short run of one column at a time.
#pragma once

#include "core/glm/columns.hpp"

namespace unshuffle {

struct Responses {
  Strided y;  // NaN is a missing entry
  Strided weights;
  Strided trials;
  const Family* families;
  Index rows;
  Index columns;
};

template <class T>
class RunBuffer {
 public:
  explicit RunBuffer(const Responses& data, CountCache* cache = nullptr)
      : data_(data), cache_(cache), readers_(new ColumnReader[3]) {}

  RunOf<T> load(Index column, Index first, Index count, double dispersion) {
    const auto read = [&](Index reader, Strided table) {
      return readers_[reader].read(table, data_.columns, column, first, count);
    };
    const Family family = data_.families[column];
    if (const std::uint16_t* counts = cache_ ? cache_->find(column, first) : nullptr) {
      kernels().in<T>().unpack_counts(counts, count, y_, weight_);
    } else {
      const double* values = read(0, data_.y);
      kernels().in<T>().split_missing(values, count, y_, weight_);
      if (cache_) cache_->offer(column, first, values, count);
    }
    for (Index i = count; i % kWidest<T> != 0; ++i) y_[i] = weight_[i] = 0;
    if (data_.weights) {
      const double* weights = read(1, data_.weights);
      for (Index i = 0; i < count; ++i) weight_[i] *= static_cast<T>(weights[i]);
    }
    if (data_.trials && family == Family::binomial) {
      const double* trials = read(2, data_.trials);
      for (Index i = 0; i < count; ++i) {
        weight_[i] *= static_cast<T>(trials[i]);
        y_[i] = trials[i] > 0 ? y_[i] / static_cast<T>(trials[i]) : 0;
      }
    }
    return {family, static_cast<T>(1 / dispersion), y_, weight_, round_up(count, kWidest<T>)};
  }

 private:
  const Responses& data_;
  CountCache* cache_;
  std::unique_ptr<ColumnReader[]> readers_;
  alignas(kCacheLine) T y_[kTileRows];
  alignas(kCacheLine) T weight_[kTileRows];
};

}  // namespace unshuffle
