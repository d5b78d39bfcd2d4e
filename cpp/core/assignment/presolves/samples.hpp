// What a few entries of a stored matrix say about which route will be quickest.
#pragma once

#include <optional>

#include "core/assignment/sources/dense_costs.hpp"

namespace unshuffle {

// Whether a third of the sampled shortlists end in the middle of a long run of equal costs.
bool lists_end_in_ties(const DenseCosts& costs, double limit, Context& context);

// How many of seven sampled entries repeat the one before. Many make a plateau, as where far pairs
// all have the same large cost.
Index sampled_repeats(const DenseCosts& costs);

// Whether most of those entries reach the limit.
bool limit_is_tight(const DenseCosts& costs, double limit);

// The largest of them, or the limit if that is less, provided that five in six of a larger sample
// reach it.
std::optional<double> sampled_ceiling(const DenseCosts& costs, double limit);

// The largest of 1, 0.1, ..., 1e-6 of which a sampled row holds only multiples, or 0.
double cost_step(const DenseCosts& costs);

// Whether a few sampled entries are a row term plus a column term, so that all pairings tie.
bool is_additive(const DenseCosts& costs);

}  // namespace unshuffle
