// Working memory for the vector kernels.
#pragma once

#include <memory>

#include "core/arrays.hpp"

namespace unshuffle {

constexpr std::size_t kCacheLine = 64;

// Zeros that start on a cache line, so that no vector straddles two.
template <class T>
class Aligned {
 public:
  explicit Aligned(Index count = 0) : store_(count + kCacheLine / sizeof(T)) {}
  Aligned(Aligned&&) = default;
  Aligned& operator=(Aligned&&) = default;

  T* data() { return data_; }
  const T* data() const { return data_; }
  T& operator[](Index k) { return data_[k]; }
  const T& operator[](Index k) const { return data_[k]; }

 private:
  Vector<T> store_;
  T* data_ =
      store_.data() + -reinterpret_cast<std::uintptr_t>(store_.data()) % kCacheLine / sizeof(T);
};

// Uninitialised, and on the stack when it is small.
template <class T>
class Scratch {
 public:
  explicit Scratch(Index count) : large_(count > kOnStack ? new T[count] : nullptr) {}
  T* data() { return large_ ? large_.get() : small_; }

 private:
  static constexpr Index kOnStack = 2048;
  alignas(kCacheLine) T small_[kOnStack];
  std::unique_ptr<T[]> large_;
};

}  // namespace unshuffle
