// What the core's tests share: the tally of checks, and random inputs.
#pragma once

#include <algorithm>
#include <cstdio>
#include <random>

#include "core/pairs/factors.hpp"
#include "core/pairs/grouping.hpp"

namespace unshuffle {

inline int passed = 0, failed = 0;
inline std::mt19937_64 engine(1);
constexpr int kThreads = 3;

inline void check(bool holds, const char* what) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("FAILED: %s\n", what);
}

inline double uniform() { return std::uniform_real_distribution<double>()(engine); }

inline Vector<double> uniforms(Index count) {
  Vector<double> values(count);
  std::generate(values.begin(), values.end(), uniform);
  return values;
}

struct OneBlock {
  explicit OneBlock(Index count) : members(sequence(count)), starts{0, count} {}
  Grouping view() const { return {members.data(), starts, 1}; }
  Vector<Id> members;
  std::int64_t starts[2];
};

struct RandomSide {
  // Rows repeat after `kinds` of them.
  RandomSide(Index rows, Index rank, Index kinds)
      : factors(uniforms(rows * rank)), term(rows, 0.0) {
    for (Index k = 0; k < factors.size(); ++k) factors[k] = factors[k % (kinds * rank)];
    side = {{factors.data(), rows, rank}, term.data(), {nullptr, rows, 0}};
  }
  Vector<double> factors, term;
  Side side;
};

void test_assignment();
void test_glms();
void test_fit();
void test_mixtures();

}  // namespace unshuffle
