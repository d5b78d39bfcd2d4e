// One sweep of Metropolis swaps, which draws partners that are too many to list.
#pragma once

#include "core/pairs/factors.hpp"

namespace unshuffle {

// Row rows[e] has the partner partners[e], and `blocks` is sorted. Random disjoint couples within a
// block swap partners with Barker's chance, under exp(-power * cost).
void swap_partners(const Side& left, const Side& right, const Id* rows, const Id* blocks,
                   Index count, double power, std::uint64_t seed, Id* partners);

}  // namespace unshuffle
