#include "core/sandwich/sums.hpp"

namespace unshuffle {
namespace {

constexpr Index kMostSlabs = 16;
constexpr Index kMostSlabDoubles = Index{1} << 23;
// A row with one partner, less likely than this to be wrong, is its own expectation.
constexpr double kSure = 1e-5;

// Runs add(begin, end, sums) on slabs of [0, count), and adds their sums to `out` in order.
template <class Add>
void sum_in_slabs(Index count, const Fitted& model, Table<double> out, Context& context, Add add) {
  const Index length = out.rows * out.columns;
  const Index slabs = std::clamp<Index>(
      std::min(count / kTileRows, kMostSlabDoubles / (length + 1)), 1, kMostSlabs);
  Vector<double> later((slabs - 1) * length, 0.0);
  const auto work = static_cast<double>(count * (10 * model.beta.rows + length / 16));
  context.for_each(slabs, work, [&](Index s) {
    double* sums = s == 0 ? out.data : later.data() + (s - 1) * length;
    add(s * count / slabs, (s + 1) * count / slabs, Table<double>{sums, out.rows, out.columns});
  });
  for (Index s = 1; s < slabs; ++s) {
    for (Index k = 0; k < length; ++k) out.data[k] += later[(s - 1) * length + k];
  }
}

// Calls add(entries, change, response, sums) with the weighted terms of each tile and response.
template <class Add>
void sum_mixed(const Fitted& model, const Mixed& rows, Table<double> out, Context& context,
               Add add) {
  sum_in_slabs(rows.count, model, out, context, [&](Index begin, Index end, Table<double> sums) {
    Entries e(model, kTileRows);
    double change[kTileRows];
    for (Index first = begin; first < end; first += kTileRows) {
      context.poll();
      e.take_rows_of_x(rows.x_rows + first, std::min(kTileRows, end - first));
      for (Index l = 0; l < sums.rows; ++l) {
        e.read(l, rows.y_rows + first);
        e.evaluate(l);
        for (Index k = 0; k < e.count; ++k) {
          const Id block = rows.blocks[first + k];
          const double weight = rows.weights[first + k];
          const double typical =
              e.weight[k] * (rows.mean_y(block, l) - rows.mean_size(block, l) * e.mean[k]);
          change[k] = e.size[k] > 0 ? (e.score[k] - typical) * rows.odds[first + k] * weight : 0;
          e.score[k] *= weight;
          e.information[k] *= weight;
        }
        add(e, change, l, sums[l]);
      }
    }
  });
}

// The scatters of some rows of Y, a tile of their pairs at a time.
class Scatter {
 public:
  Scatter(const Fitted& model, const Pairs& pairs, const ScoreLayout& layout, Index capacity)
      : model_(model),
        pairs_(pairs),
        layout_(layout),
        size_(layout.size(model.rank())),
        capacity_(capacity),
        entries_(model, capacity),
        scores_(size_, capacity),
        expected_(size_, capacity),
        ones_(capacity, 1.0) {}

  void add(const Id* rows, Index count, bool sure, Table<double> sums, Context& context) {
    for (Index taken = 0; taken < count;) {
      context.poll();
      taken += load(rows + taken, count - taken);
      for (Index group = 0; group < sums.rows; ++group) {
        score(group);
        scores_.add_gram(chances_.data(), entries_.count, sums[group]);
        if (sure) continue;
        average();
        expected_.add_gram(ones_.data(), ends_.size(), sums[group] + size_ * size_);
      }
    }
  }

 private:
  // Takes as many of the rows as fit, and returns their number.
  Index load(const Id* rows, Index count) {
    y_rows_.clear(), x_rows_.clear(), chances_.clear(), ends_.clear();
    const Index others = layout_.others.columns;
    for (Index r = 0; r < count; ++r) {
      const Index first = pairs_.starts[rows[r]], last = pairs_.starts[rows[r] + 1];
      if (y_rows_.size() + last - first > capacity_) break;
      for (Index e = first; e < last; ++e) {
        for (Index a = 0; a < others; ++a) {
          scores_[size_ - others + a][y_rows_.size()] = layout_.others[e][a];
        }
        y_rows_.push_back(rows[r]);
        x_rows_.push_back(pairs_.partners[e]);
        chances_.push_back(pairs_.chances[e]);
      }
      ends_.push_back(y_rows_.size());
    }
    entries_.take_rows_of_x(x_rows_.data(), x_rows_.size());
    return ends_.size();
  }

  void score(Index group) {
    Entries& e = entries_;
    const Index rank = model_.rank(), each = rank + layout_.with_dispersion, count = e.count;
    for (Index member = 0; member < layout_.together; ++member) {
      const Index l = group * layout_.together + member, first = member * each;
      if (l >= model_.beta.rows) {
        for (Index a = 0; a < each; ++a) std::fill_n(scores_[first + a], count, 0.0);
        continue;
      }
      e.read(l, y_rows_.data());
      e.evaluate(l);
      for (Index a = 0; a < rank; ++a) {
        double* out = scores_[first + a];
        const double* x = e.x[a];
        for (Index k = 0; k < count; ++k) out[k] = e.score[k] * x[k];
      }
      if (!layout_.with_dispersion) continue;
      const bool scaled = scales_loss(model_.responses.families[l]);
      for (Index k = 0; k < count; ++k) {
        scores_[first + rank][k] =
            scaled ? e.score[k] * e.score[k] - e.information[k] * model_.dispersion[l] : 0;
      }
    }
  }

  void average() {
    for (Index a = 0; a < size_; ++a) {
      const double* scores = scores_[a];
      for (Index r = 0, k = 0; r < ends_.size(); ++r) {
        double total = 0;
        for (; k < ends_[r]; ++k) total += chances_[k] * scores[k];
        expected_[a][r] = total;
      }
    }
  }

  const Fitted& model_;
  const Pairs& pairs_;
  const ScoreLayout& layout_;
  const Index size_, capacity_;
  Entries entries_;
  Runs scores_, expected_;
  Vector<double> ones_, chances_;
  Vector<Id> y_rows_, x_rows_;
  Vector<Index> ends_;  // of each row's pairs
};

}  // namespace

// The equations are linear in y and in the size, so a row of X takes its partners' together.
void sum_equations(const Fitted& model, const Pairs& pairs, Table<double> out, Context& context) {
  Vector<Id> used;
  for (Id j = 0; j < pairs.rows; ++j) {
    if (pairs.starts[j + 1] > pairs.starts[j]) used.push_back(j);
  }
  sum_in_slabs(used.size(), model, out, context, [&](Index begin, Index end, Table<double> sums) {
    Entries e(model, kTileRows);
    double partners[kTileRows];
    for (Index first = begin; first < end; first += kTileRows) {
      context.poll();
      e.take_rows_of_x(&used[first], std::min(kTileRows, end - first));
      for (Index l = 0; l < sums.rows; ++l) {
        for (Index k = 0; k < e.count; ++k) {
          const Id j = used[first + k];
          double total_y = 0, total_size = 0, total = 0;
          for (Index p = pairs.starts[j]; p < pairs.starts[j + 1]; ++p) {
            const auto [y, size] = model.sized(pairs.partners[p], l);
            total_y += pairs.chances[p] * y;
            total_size += pairs.chances[p] * size;
            total += size > 0 ? pairs.chances[p] : 0;
          }
          e.y[k] = total_y, e.size[k] = total_size, partners[k] = total;
        }
        e.evaluate(l, partners);
        e.x.add_products(e.score, e.count, sums[l]);
        e.x.add_gram(e.information, e.count, sums[l] + model.rank());
      }
    }
  });
}

void pair_residuals(const Fitted& model, const Id* y_rows, const Id* x_rows, Table<double> out,
                    Context& context) {
  const auto work = static_cast<double>(out.rows * out.columns * (10 + model.rank()));
  context.for_ranges(out.rows, 16 * kTileRows, work, [&](Index begin, Index end) {
    Entries e(model, kTileRows);
    for (Index first = begin; first < end; first += kTileRows) {
      e.take_rows_of_x(x_rows + first, std::min(kTileRows, end - first));
      for (Index l = 0; l < out.columns; ++l) {
        e.read(l, y_rows + first);
        e.evaluate(l);
        for (Index k = 0; k < e.count; ++k) out[first + k][l] = e.score[k];
      }
    }
  });
}

void sum_mixed_equations(const Fitted& model, const Mixed& rows, Table<double> out,
                         Context& context) {
  sum_mixed(model, rows, out, context, [&](Entries& e, double* change, Index, double* sums) {
    e.x.add_products(e.score, e.count, sums);
    e.x.add_products(change, e.count, sums + model.rank());
    e.x.add_gram(e.information, e.count, sums + 2 * model.rank());
  });
}

void sum_mixed_products(const Fitted& model, const Mixed& rows, Matrix steps, Table<double> out,
                        Context& context) {
  const Index rank = model.rank();
  sum_mixed(model, rows, out, context, [&](Entries& e, double* change, Index l, double* sums) {
    double* const left[] = {e.score, change};
    double scratch[kTileRows];
    for (Index t = 0; t < 2; ++t) {
      e.x.combine(steps[l] + t * rank, e.count, scratch);
      for (Index k = 0; k < e.count; ++k) left[t][k] -= e.information[k] * scratch[k];
    }
    for (Index power = 0; power < 3; ++power) {
      const double *a = left[power / 2], *b = left[(power + 1) / 2];
      for (Index k = 0; k < e.count; ++k) scratch[k] = a[k] * b[k];
      e.x.add_gram(scratch, e.count, sums + power * rank * rank);
    }
  });
}

void sum_scatters(const Fitted& model, const Pairs& pairs, const ScoreLayout& layout,
                  Table<double> out, Context& context) {
  Vector<Id> sure, unsure;
  Index capacity = kTileRows;
  for (Id i = 0; i < pairs.rows; ++i) {
    const Index count = pairs.starts[i + 1] - pairs.starts[i];
    if (count == 0) continue;
    (count == 1 && pairs.chances[pairs.starts[i]] > 1 - kSure ? sure : unsure).push_back(i);
    capacity = std::max(capacity, count);
  }
  const auto add = [&](const Vector<Id>& rows, bool are_sure) {
    sum_in_slabs(rows.size(), model, out, context, [&](Index begin, Index end, Table<double> sums) {
      Scatter(model, pairs, layout, capacity)
          .add(rows.data() + begin, end - begin, are_sure, sums, context);
    });
  };
  add(sure, true);
  const Index square = out.columns / 2;
  for (Index group = 0; group < out.rows; ++group) {
    std::copy_n(out[group], square, out[group] + square);
  }
  add(unsure, false);
}

}  // namespace unshuffle
