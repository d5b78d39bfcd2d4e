// Working memory for the vector kernels.
#pragma once

#include <memory>

#include "core/arrays.hpp"

namespace unshuffle {

constexpr std::size_t kCacheLine = 64;

// The first address from `start` on that begins a cache line, so that no vector straddles two.
template <class T>
T* next_line(T* start) {
  return start + -reinterpret_cast<std::uintptr_t>(start) % kCacheLine / sizeof(T);
}

// Zeros that start on a cache line.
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
  T* data_ = next_line(store_.data());
};

// Uninitialised, and on the stack when it is small.
template <class T>
class Scratch {
 public:
  explicit Scratch(Index count)
      : large_(count > kOnStack ? new T[count + kCacheLine / sizeof(T)] : nullptr) {
    const std::size_t bytes = static_cast<std::size_t>(count) * sizeof(T);
    if (bytes >= kLargeArray) advise_huge_pages(large_.get(), bytes);
  }
  T* data() { return large_ ? next_line(large_.get()) : small_; }

 private:
  static constexpr Index kOnStack = 2048;
  alignas(kCacheLine) T small_[kOnStack];
  std::unique_ptr<T[]> large_;
};

}  // namespace unshuffle
