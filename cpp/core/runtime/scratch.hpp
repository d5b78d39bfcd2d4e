// Uninitialised working memory that stays on the stack when it is small.
#pragma once

#include <memory>

#include "core/arrays.hpp"

namespace unshuffle {

template <class T>
class Scratch {
 public:
  explicit Scratch(Index count) : large_(count > kOnStack ? new T[count] : nullptr) {}
  T* data() { return large_ ? large_.get() : small_; }

 private:
  static constexpr Index kOnStack = 512;
  alignas(32) T small_[kOnStack];
  std::unique_ptr<T[]> large_;
};

}  // namespace unshuffle
