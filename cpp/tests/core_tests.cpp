// The core without Python, for the sanitizers: every part runs on threads, and checks its proof.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <random>

#include "core/assignment/blocks.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/solvers/both_ends.hpp"
#include "core/assignment/sources/factored_costs.hpp"
#include "core/filter/pair_filter.hpp"
#include "core/fit/averages.hpp"
#include "core/fit/balance.hpp"
#include "core/fit/candidates.hpp"
#include "core/fit/matchings.hpp"
#include "core/fit/offsets.hpp"
#include "core/glm/cost_factors.hpp"
#include "core/glm/irls.hpp"
#include "core/runtime/blas.hpp"
#include "core/sandwich/sums.hpp"

namespace unshuffle {
namespace {

int passed = 0, failed = 0;
std::mt19937_64 engine(1);
constexpr int kThreads = 3;

void check(bool holds, const char* what) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("FAILED: %s\n", what);
}

double uniform() { return std::uniform_real_distribution<double>()(engine); }

Vector<double> uniforms(Index count) {
  Vector<double> values(count);
  std::generate(values.begin(), values.end(), uniform);
  return values;
}

template <class T>
void plain_gemm(char* ta, char* tb, std::int64_t* m, std::int64_t* n, std::int64_t* k, T* alpha,
                T* a, std::int64_t* lda, T* b, std::int64_t* ldb, T* beta, T* c,
                std::int64_t* ldc) {
  for (int j = 0; j < *n; ++j) {
    for (int i = 0; i < *m; ++i) {
      T sum = 0;
      for (int l = 0; l < *k; ++l) {
        sum += a[*ta == 'N' ? i + l * *lda : l + i * *lda] *
               b[*tb == 'N' ? l + j * *ldb : j + l * *ldb];
      }
      T& out = c[i + j * *ldc];
      out = *alpha * sum + (*beta == 0 ? 0 : *beta * out);
    }
  }
}

struct Answer {
  Answer(Index rows, Index columns)
      : column_of(rows, kNone), row_duals(rows), column_duals(columns) {}
  Assignment out() { return {column_of.data(), row_duals.data(), column_duals.data()}; }

  template <class Cost>
  bool is_proved(Cost cost) const {
    Vector<int> uses(column_duals.size(), 0);
    double gap = std::accumulate(column_duals.begin(), column_duals.end(), 0.0), violation = 0;
    Index pairs = 0;
    for (Index i = 0; i < column_of.size(); ++i) {
      gap += row_duals[i];
      for (Index j = 0; j < uses.size(); ++j) {
        violation = std::max(violation, row_duals[i] + column_duals[j] - cost(i, j));
      }
      if (column_of[i] == kNone) continue;
      gap -= cost(i, column_of[i]);
      pairs += ++uses[column_of[i]] == 1;
    }
    return pairs == std::min(column_of.size(), uses.size()) && violation < 1e-8 &&
           std::abs(gap) < 1e-6;
  }

  Vector<std::int64_t> column_of;
  Vector<double> row_duals, column_duals;
};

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
    for (Index k = kinds * rank; k < factors.size(); ++k) factors[k] = factors[k - kinds * rank];
    side = {{factors.data(), rows, rank}, term.data(), {nullptr, rows, 0}};
  }
  Vector<double> factors, term;
  Side side;
};

void test_dense(Index rows, Index columns, int kind, bool auction) {
  Vector<double> entries = uniforms(rows * columns);
  for (Index k = 0; k < entries.size(); ++k) {
    const Index i = k / columns, j = k % columns;
    if (kind == 1) entries[k] = std::floor(3 * entries[k]);
    if (kind == 2) entries[k] = static_cast<double>(i * j) / 100;
    if (kind == 3 && i != j && uniform() < 0.9) entries[k] = kInfinity;
    if (kind == 4) entries[k] = entries[i % 11 * columns + j];
    if (kind == 5) entries[k] = entries[i * columns + j % 11];
  }
  const Strided matrix{entries.data(), columns, 1};
  Answer answer(rows, columns);
  Context context(kThreads);
  solve_matrix(Stored::of({entries.data(), rows, columns}), 1, {nullptr, auction}, answer.out(),
               context);
  check(answer.is_proved(matrix), "a dense solution is proved");
}

void test_factored(Index rows, Index columns, Index rank, Index kinds) {
  const RandomSide left(rows, rank, rows), right(columns, rank, kinds);
  const OneBlock y(rows), x(columns);
  Answer answer(rows, columns);
  Context context(kThreads);
  solve_blocks(left.side, right.side, y.view(), x.view(), {}, answer.out(), context);
  check(answer.is_proved([&](Index i, Index j) { return pair_cost(left.side, i, right.side, j); }),
        "a factored solution is proved");
}

bool bound_holds(const Market& market, const Shortlists& lists, Index row) {
  Vector<double> costs(market.columns());
  market.read_row(row, costs.data());
  for (Index k = 0; k < lists.count(row); ++k) costs[lists.columns(row)[k]] = kInfinity;
  for (Index j = 0; j < costs.size(); ++j) {
    if (costs[j] + market.prices[j] < lists.bound(row) - 1e-12) return false;
  }
  return true;
}

// From poor prices and short lists, they must move far both ways. Every tenth row and column
// stands for `copies`.
void test_both_ends(Index rows, Index spare, Id copies, Index width) {
  RandomSide left(rows, 4, rows), right(rows + spare, 4, rows + spare);
  Vector<Id> supply(rows, 1), capacity(rows + spare, 1);
  for (Index k = 0; k < rows; k += 10) supply[k] = capacity[k] = copies;
  for (Index j = 0; j < capacity.size(); ++j) {
    for (Index a = 0; a < 4; ++a) right.term[j] += std::pow(right.side.factors[j][a] - 1, 2) / 3;
  }
  Context context(kThreads);
  const FactoredCosts costs(left.side, right.side);
  Market market(costs, supply, capacity, context);
  market.lists.set_width(width);
  market.scan_all();
  PathSearch paths(market);
  bool sound = true;
  const auto audit = [&](Index) {
    Vector<double> row(market.columns());
    for (const Flow& flow : paths.flows()) {
      market.read_row(flow.row, row.data());
      for (Index j = 0; j < row.size(); ++j) {
        sound &= flow.cost + market.prices[flow.column] < row[j] + market.prices[j] + 1e-12;
      }
    }
    for (Index i = 0; i < market.rows(); ++i) {
      sound &= bound_holds(market, market.lists, i);
      sound &= !market.long_lists || bound_holds(market, *market.long_lists, i);
    }
    return true;
  };
  check(search_from_both_ends(market, paths, 0, audit) && audit(0) && sound,
        "rows stay on their best columns, and bounds stay true");
  check(*std::min_element(market.prices.begin(), market.prices.end()) < 0, "prices were lowered");
}

// Every pair below its row's bound must be reported, and most of the others not.
void test_filter(Index rows, Index columns, Index rank, double zeros) {
  RandomSide left(rows, rank, rows), right(columns, rank, columns);
  for (double& factor : left.factors) factor *= uniform() >= zeros;
  Vector<double> prices = uniforms(columns), bounds(rows);
  for (Index j = 0; j < columns; ++j) {
    prices[j] /= 100;
    for (Index a = 0; a < rank; ++a) prices[j] += std::pow(right.side.factors[j][a] - 1, 2) / 2;
  }
  Context context(kThreads);
  PairFilter filter(left.side, right.side, context);
  filter.set_prices(prices.data(), context);
  const auto queries = filter.plan(sequence(rows), context);
  const auto value = [&](Index k, Index j) {
    return pair_cost(left.side, queries[k].row, right.side, j) + prices[j];
  };
  constexpr Index kWanted = 9;
  Vector<double> values(columns);
  for (Index k = 0; k < rows; ++k) {
    for (Index j = 0; j < columns; ++j) values[j] = value(k, j);
    std::nth_element(values.begin(), values.begin() + kWanted - 1, values.end());
    bounds[k] = std::nextafter(values[kWanted - 1], kInfinity);
  }
  Index below = 0, above = 0;
  filter.sweep(queries.data(), rows, bounds.data(), context,
               [&](Index k, Id j, double) { ++(value(k, j) < bounds[k] ? below : above); });
  check(below == kWanted * rows && above < below, "the filter reports the pairs below the bound");
}

void test_cancellation() {
  Context context(kThreads, [](double) { throw std::runtime_error("stop"); });
  bool stopped = false;
  try {
    context.for_each(kThreads, 1e9, [&](Index) {
      while (true) context.poll();
    });
  } catch (const std::runtime_error&) {
    stopped = true;
  }
  check(stopped, "the observer's error stops every thread");
}

// The model fits each row exactly, and its first response is Gaussian with row 0 missing.
void test_sandwich(const Fitted& model) {
  const Index n = model.responses.rows, m = model.beta.rows, rank = model.rank();
  const Vector<Id> own = sequence(n), blocks(n, 0);
  const Vector<double> halves(n, 0.5), steps(2 * m * rank, 0.0);
  Vector<std::int64_t> starts(n + 1);
  std::iota(starts.begin(), starts.end(), 0);
  const Pairs pairs{starts.data(), own.data(), halves.data(), n};
  const Strided mean{halves.data(), 0, 0};
  const Mixed mixed{own.data(),    own.data(), halves.data(), halves.data(),
                    blocks.data(), mean,       mean,          n};
  const ScoreLayout layout{3, false, {halves.data(), n, 1}};
  const Index size = layout.size(rank), square = rank * rank;
  Vector<double> plain(m * (rank + square)), both(m * (2 * rank + square)),
      products(3 * m * square);
  Vector<double> scatters(ceil_div(m, 3) * 2 * size * size);
  Context context(kThreads);
  sum_equations(model, pairs, {plain.data(), m, rank + square}, context);
  sum_mixed_equations(model, mixed, {both.data(), m, 2 * rank + square}, context);
  sum_mixed_products(model, mixed, {steps.data(), m, 2 * rank}, {products.data(), m, 3 * square},
                     context);
  sum_scatters(model, pairs, layout, {scatters.data(), ceil_div(m, 3), 2 * size * size}, context);
  const double squares =
      std::inner_product(model.basis[0] + 1, model.basis[0] + n, model.basis[0] + 1, 0.0);
  check(std::abs(plain[rank] - squares / 2) + std::abs(both[2 * rank] - squares / 2) < 1e-8,
        "the information is the weighted scatter of X");
  check(std::abs(plain[0]) + products[0] + scatters[0] < 1e-8, "an exact fit has no score");
  check(scatters[size * size - 1] == 2 * scatters[2 * size * size - 1],
        "a pair's chance counts once in its scatter, and twice in its row's");
}

// Responses equal to their means must be fitted exactly, and cost nothing on their own rows.
void test_glm(Index rows, Index rank) {
  constexpr Index m = 10;
  Vector<double> basis = uniforms(rank * rows), truth = uniforms(m * rank), y(rows * m);
  Vector<double> design(rows * rank), counts(m, static_cast<double>(rows - 1));
  Vector<Family> families(m);
  for (double& value : basis) value = 2 * value - 1;
  for (Index l = 0; l < m; ++l) {
    families[l] = static_cast<Family>(l % 5);
    for (Index i = 0; i < rows; ++i) {
      double eta = 0;
      for (Index a = 0; a < rank; ++a)
        eta += truth[l * rank + a] * (design[i * rank + a] = basis[a * rows + i]);
      y[i * m + l] = families[l] == Family::gaussian   ? eta
                     : families[l] == Family::binomial ? 1 / (1 + std::exp(-eta))
                                                       : std::exp(eta);
    }
    y[l * m + l] = kNaN;
  }
  const Responses responses{{y.data(), m, 1}, {}, {}, families.data(), rows, m};
  Vector<double> beta(m * rank), dispersion(m, 1.0), deviance(m), zeros(m, 0.0);
  Vector<Status> status(m);
  Vector<Id> iterations(m);
  Context context(kThreads);
  fit_glms({{basis.data(), rank, rows}, responses, nullptr, {}}, counts.data(), counts.data(), {},
           {{beta.data(), m, rank},
            dispersion.data(),
            deviance.data(),
            {},
            status.data(),
            iterations.data()},
           context);
  check(std::equal(beta.begin(), beta.end(), truth.begin(),
                   [](double a, double b) { return std::abs(a - b) < 1e-6; }),
        "IRLS recovers the coefficients");
  test_sandwich({{basis.data(), rank, rows},
                 nullptr,
                 responses,
                 nullptr,
                 {truth.data(), m, rank},
                 dispersion.data()});

  const Vector<Id> slots = sequence(m);
  std::fill(dispersion.begin(), dispersion.end(), 1.0);
  const CostModel model{
      families.data(), {truth.data(), m, rank}, zeros.data(), dispersion.data(), slots.data()};
  Vector<double> u(rows * (rank + m)), v(u), u_term(rows), v_term(rows), saturated(rows);
  response_side(model, responses, nullptr, {{u.data(), rows, rank + m}, u_term.data(), {}},
                saturated.data(), context);
  design_side(model, {design.data(), rows, rank}, {{v.data(), rows, rank + m}, v_term.data(), {}},
              context);
  const Side left{{u.data(), rows, rank + m}, u_term.data(), {}},
      right{{v.data(), rows, rank + m}, v_term.data(), {}};
  double worst = 0;
  for (Index i = 0; i < rows; ++i) worst = std::max(worst, std::abs(pair_cost(left, i, right, i)));
  check(worst < 1e-8, "a perfect fit has no cost");
}

void test_candidates(Index n, Index pool, Index width) {
  const RandomSide left(n, 3, n), right(pool, 3, pool);
  const OneBlock all(n), members(pool);
  Vector<Id> columns(n * width);
  Vector<std::int64_t> keys(all.members.begin(), all.members.end());
  Vector<double> weights(n * width), move(weights), pair(weights), zeros(pool, 0.0), scales(n, 1.0);
  Vector<double> never(n, -kInfinity), stay(n), alone(n), totals(n, 0.0);
  const PairScore score{left.side, right.side};
  const Table<const Id> listed{columns.data(), n, width};
  Context context(kThreads);
  sample_candidates(score, all.view(), members.view(),
                    {all.members.data(), keys.data(), zeros.data(), 1},
                    {{columns.data(), n, width}, {weights.data(), n, width}}, context);
  score_candidates(score, listed, {move.data(), n, width}, context);
  double sampled = 0, exact = 0;
  for (Index k = 0; k < move.size(); ++k) sampled += std::exp(weights[k] - move[k]);
  for (Index k = 0; k < n * pool; ++k)
    exact += std::exp(-pair_cost(left.side, k / pool, right.side, k % pool));
  check(std::abs(sampled / exact - 1) < 0.05, "the candidates stand for all pairs");
  if (pool > n) return;

  balance({listed,
           {weights.data(), n, width},
           {move.data(), n, width},
           zeros.data(),
           zeros.data(),
           never.data()},
          all.view(), all.view(), n, {2000, 1e-9, false},
          {{pair.data(), n, width}, stay.data(), alone.data(), scales.data()}, context);
  for (Index k = 0; k < pair.size(); ++k) totals[std::max(columns[k], 0)] += pair[k];
  check(std::all_of(totals.begin(), totals.end(), [](double t) { return std::abs(t - 1) < 1e-3; }),
        "each column is used once");
}

void test_offsets(Index n) {
  constexpr Index kStates = 3;
  Vector<double> fits(n * kStates, -2.0), ends(kStates, 0.0), chances(n);
  Vector<Id> expected(n, 1), path(n);
  std::fill(expected.begin() + n / 2, expected.end(), 2);
  for (Index i = 0; i < n; ++i) fits[i * kStates + expected[i]] = 3;
  Context context(kThreads);
  follow_offsets({{fits.data(), n, kStates}, ends.data(), ends.data(), -4.0}, path.data(),
                 chances.data(), context);
  check(path == expected, "the path follows the best offsets");
  check(*std::min_element(chances.begin(), chances.end()) > 0.9, "and is nearly sure of each");
}

void test_averages(Index n, Index pool, Index width) {
  const RandomSide left(n, 3, n), right(pool, 3, pool);
  const std::int64_t rows[] = {0, n / 3, n / 3, n}, columns[] = {0, 1, 2, pool};
  const Vector<double> values = uniforms(pool * width);
  Vector<double> log_means(n), means(n * width);
  Context context(kThreads);
  average_over_windows(left.side, right.side, {rows, columns, 3}, {values.data(), pool, width},
                       log_means.data(), {means.data(), n, width}, context);
  double worst = 0;
  for (Index i = 0; i < n; ++i) {
    const Index window = i < n / 3 ? 0 : 2, first = columns[window], last = columns[window + 1];
    double total = 0, weighted = 0;
    for (Index j = first; j < last; ++j) {
      const double weight = std::exp(-pair_cost(left.side, i, right.side, j));
      total += weight;
      if (width > 0) weighted += weight * values[j * width];
    }
    const double mean = total / static_cast<double>(last - first);
    worst = std::max(worst, std::abs(log_means[i] - std::log(mean)));
    if (width > 0) worst = std::max(worst, std::abs(means[i * width] - weighted / total));
  }
  check(worst < 1e-10, "the averages are those over each window");
}

// Rows 2k and 2k + 1 share two columns, and take them crosswise with the chance 1 / 10.
void test_matchings(Index n) {
  Vector<std::int64_t> starts(n + 1);
  Vector<Id> columns(2 * n), slots(2 * n, kNone);
  Vector<double> weights(2 * n), alone(n, -40), free(n, 1), scales(n, 1), shares(2 * n);
  for (Index e = 0; e < 2 * n; ++e) {
    starts[e / 2 + 1] = e + 1;
    columns[e] = static_cast<Id>(e / 2 ^ e % 2);
    weights[e] = e % 2 == 0 ? std::log(3.0) : 0;
  }
  Context context(kThreads);
  const Graph graph{starts.data(), columns.data(), weights.data(), alone.data(), free.data(), n, n};
  sample_matchings(graph, {20, 10, 10 + 40000 / n, 1}, {{slots.data(), 2, n}, scales.data()},
                   shares.data(), context);
  double crossed = 0;
  for (Index i = 0; i < n; ++i) crossed += shares[2 * i + 1] / static_cast<double>(n);
  check(std::abs(crossed - 0.1) < 0.01, "pairings are drawn by their weights");
}

}  // namespace
}  // namespace unshuffle

int main() {
  using namespace unshuffle;
  blas = {plain_gemm<float>, plain_gemm<double>};
  for (const Index rows : {1, 7, 270, 611}) {
    for (const Index columns : {1, 33, 270, 611}) {
      for (int kind = 0; kind < 12; ++kind) test_dense(rows, columns, kind % 6, kind >= 6);
      test_factored(rows + 200, columns + 200, 1 + rows % 11, columns % 2 == 0 ? 9 : columns + 200);
    }
  }
  test_factored(2100, 2100, 4, 2100);
  for (const Index width : {2, 24}) {
    test_both_ends(600, 0, 1, width);
    test_both_ends(400, 3, 2, width);
  }
  for (const Index rank : {2, 10, 16, 17}) test_filter(300, 5000, rank, 0);
  test_filter(250, 1000, 45, 0.8);
  test_cancellation();
  test_glm(1501, 3);
  test_glm(1100, 18);
  test_glm(4500, 24);
  test_candidates(20, 20, 32);
  test_candidates(700, 700, 32);
  test_candidates(3300, 3300, 64);
  test_candidates(300, 12001, 32);
  test_offsets(1);
  test_offsets(70000);
  test_matchings(2);
  test_matchings(110000);
  test_averages(10, 7, 0);
  test_averages(2000, 301, 5);
  std::printf("%s: %d passed, %d failed\n", kernels().name, passed, failed);
  return failed > 0;
}
