#include "core/crossfit/ranks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace unshuffle {
namespace {

constexpr Index kColumnsATask = 8;  // which share the cache lines of a row
constexpr Index kRowsForRadix = 256;

struct Keyed {
  std::uint64_t key;
  Id row;
};

// An integer that sorts as the value does.
std::uint64_t key_of(double value) {
  value += 0.0;  // -0 becomes 0
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits >> 63 ? ~bits : bits | std::uint64_t{1} << 63;
}

// By the bytes that differ, from the least: in counts, few do.
void sort_keys(Vector<Keyed>& items, Vector<Keyed>& spare) {
  if (items.size() < kRowsForRadix) {
    return std::sort(items.begin(), items.end(), [](Keyed a, Keyed b) { return a.key < b.key; });
  }
  std::uint64_t differing = 0;
  for (const Keyed& item : items) differing |= item.key ^ items[0].key;
  spare.resize(items.size());
  for (int shift = 0; shift < 64; shift += 8) {
    if ((differing >> shift & 255) == 0) continue;
    std::array<Index, 257> starts{};
    for (const Keyed& item : items) ++starts[1 + (item.key >> shift & 255)];
    for (Index k = 1; k < 256; ++k) starts[k] += starts[k - 1];
    for (const Keyed& item : items) spare[starts[item.key >> shift & 255]++] = item;
    items.swap(spare);
  }
}

// The normal quantiles of k / (2 n), each found when it is first wanted.
class Quantiles {
 public:
  double operator()(Index k, Index n) {
    if (known_.size() != n + 1) known_.assign(n + 1, kNaN);
    if (k > n) return -(*this)(2 * n - k, n);
    if (std::isnan(known_[k]))
      known_[k] = lower(static_cast<double>(k) / static_cast<double>(2 * n));
    return known_[k];
  }

 private:
  // Abramowitz and Stegun's 26.2.23, and one step of Halley's method: good to about 1e-9.
  static double lower(double p) {
    const double t = std::sqrt(-2 * std::log(p));
    const double z = (2.515517 + t * (0.802853 + t * 0.010328)) /
                         (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) -
                     t;
    const double step =
        (std::erfc(-z / std::sqrt(2.0)) / 2 - p) * 2.5066282746310002 * std::exp(z * z / 2);
    return z - step / (1 + z * step / 2);
  }

  Vector<double> known_;
};

}  // namespace

void normal_scores(Strided values, Table<double> out, Context& context) {
  const double work = 20.0 * static_cast<double>(out.rows * out.columns);
  context.for_ranges(out.columns, kColumnsATask, work, [&](Index begin, Index end) {
    Vector<Keyed> items, spare;
    Quantiles quantile;
    const Index width = end - begin;
    Vector<double> columns(width * out.rows), levels;
    for (Index i = 0; i < out.rows; ++i) {
      for (Index l = 0; l < width; ++l) columns[l * out.rows + i] = values(i, begin + l);
    }
    for (Index l = 0; l < width; ++l) {
      double* column = columns.data() + l * out.rows;
      items.clear();
      for (Id i = 0; i < out.rows; ++i) {
        if (!std::isnan(column[i])) items.push_back({key_of(column[i]), i});
        column[i] = 0;
      }
      sort_keys(items, spare);
      const Index n = items.size();
      if (n == 0 || items[0].key == items[n - 1].key) continue;
      levels.resize(n);
      double total = 0;
      for (Index first = 0, last = 0; first < n; first = last) {
        while (last < n && items[last].key == items[first].key) ++last;
        const double level = quantile(first + last, n);
        std::fill(levels.data() + first, levels.data() + last, level);
        total += level * static_cast<double>(last - first);
      }
      const double mean = total / static_cast<double>(n);
      for (Index k = 0; k < n; ++k) column[items[k].row] = levels[k] - mean;
    }
    for (Index i = 0; i < out.rows; ++i) {
      for (Index l = 0; l < width; ++l) out[i][begin + l] = columns[l * out.rows + i];
    }
  });
}

double Knots::operator()(double x) const {
  if (x <= values[0]) return levels[0];
  if (x >= values[count - 1]) return levels[count - 1];
  Index low = 0;
  for (Index span = count - 1; span > 1; span -= span / 2) {
    low += values[low + span / 2] <= x ? span / 2 : 0;
  }
  const double share = (x - values[low]) / (values[low + 1] - values[low]);
  return levels[low] + share * (levels[low + 1] - levels[low]);
}

void expand_additive(const Additive& model, Strided x, Index columns, const Id* rows,
                     Table<double> out, Context& context) {
  const double work = 3.0 * static_cast<double>(out.rows * out.columns);
  context.for_ranges(out.rows, 4096, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      double* own = out[i];
      for (Index k = 0; k < columns; ++k)
        *own++ = (x(rows[i], k) - model.means[k]) / model.units[k];
      for (Index k = 0; k < model.curves.size(); ++k) {
        const double level = model.curves[k](x(rows[i], model.curved[k]));
        *own++ = level, *own++ = level * level, *own++ = level * level * level;
      }
    }
  });
}

}  // namespace unshuffle
