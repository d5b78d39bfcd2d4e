#include "core/glm/survey.hpp"

#include <algorithm>
#include <mutex>

namespace unshuffle {

void survey_columns(Strided y, Index rows, Table<double> out, bool* empty, Context& context) {
  const Index m = out.columns;
  std::fill_n(out[0], m, kInfinity);
  std::fill_n(out[1], m, -kInfinity);
  std::fill_n(out[2], m, 0.0);
  std::mutex mutex;
  context.for_ranges(rows, 1024, static_cast<double>(rows * m), [&](Index begin, Index end) {
    Vector<double> low(m, kInfinity), high(m, -kInfinity), count(m, 0.0), copy(m);
    for (Index i = begin; i < end; ++i) {
      const double* row = y.data + i * y.row_step;
      if (y.column_step != 1) {
        for (Index l = 0; l < m; ++l) copy[l] = y(i, l);
        row = copy.data();
      }
      for (Index l = 0; l < m; ++l) {
        const double value = row[l];
        low[l] = value < low[l] ? value : low[l];
        high[l] = value > high[l] ? value : high[l];
        count[l] += value == value ? 1.0 : 0.0;
      }
      empty[i] = std::none_of(row, row + m, [](double value) { return value == value; });
    }
    const std::lock_guard lock(mutex);
    for (Index l = 0; l < m; ++l) {
      out[0][l] = std::min(out[0][l], low[l]);
      out[1][l] = std::max(out[1][l], high[l]);
      out[2][l] += count[l];
    }
  });
}

}  // namespace unshuffle
