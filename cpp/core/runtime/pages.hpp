// Large arrays ask for huge pages, as NumPy's do: they fill sooner, and scattered reads are faster.
#pragma once

#include <cstddef>
#include <new>

namespace unshuffle {

constexpr std::size_t kLargeArray = std::size_t{4} << 20;  // bytes; two huge pages

void advise_huge_pages(void* start, std::size_t bytes);

template <class T>
struct Allocator {
  using value_type = T;

  Allocator() = default;
  template <class U>
  Allocator(const Allocator<U>&) {}

  T* allocate(std::size_t count) {
    void* start = ::operator new(count * sizeof(T));
    if (count * sizeof(T) >= kLargeArray) advise_huge_pages(start, count * sizeof(T));
    return static_cast<T*>(start);
  }
  void deallocate(T* start, std::size_t) { ::operator delete(start); }

  bool operator==(const Allocator&) const { return true; }
  bool operator!=(const Allocator&) const { return false; }
};

}  // namespace unshuffle
